import os

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A module's tests share a worker, as do all that use the twin's fixed ports."""
    for item in items:
        group = "hardware" if "hardware" in item.path.parts else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture
def needs():
    """Skip a test whose extra is missing, except where every extra must be there, as in CI."""

    def require(available, what):
        if not available:
            stop = pytest.fail if os.environ.get("KENDAMA_REQUIRE_EXTRAS") else pytest.skip
            stop(f"{what} is not installed")

    return require
