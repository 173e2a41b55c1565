import pytest

from kendama_core import Plant
from pipelines.bench.plants import cart


@pytest.fixture(scope="session")
def changed_cart():
    return lambda **changes: Plant(**dict(cart()) | changes)
