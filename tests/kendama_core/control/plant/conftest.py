import pytest

from kendama_core import Plant
from tests.plants import cart


@pytest.fixture(scope="session")
def changed_cart():
    return lambda **changes: Plant(**dict(cart()) | changes)


@pytest.fixture(scope="session")
def vessel():
    """A level, measured from its working level, that may rise only a little."""
    limits = {"state_limits": {"lower": [-1.5], "upper": [0.06]}, "input_limits": [1]}
    return Plant(A=0.97, B=0.08, C=1, Q=30, disturbance=[0.003], **limits)
