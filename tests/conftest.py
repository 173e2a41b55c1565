import os
import shutil
import signal
import uuid
from importlib.util import find_spec
from unittest.mock import patch

import pytest
from hypothesis import settings

from hardware_jobs.errors import HardwareError, device_library
from tests.seaweed import BUCKET, Seaweed

os.environ.pop("KENDAMA_REMOTE", None)  # or the tests' results would reach the developer's lab
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A background job starts with SIGINT ignored, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)
for number in (signal.SIGTSTP, signal.SIGHUP):  # likewise under nohup, or without job control
    signal.signal(number, signal.SIG_DFL)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A module's tests share a worker, as do all that use the twin's fixed ports."""
    for item in items:
        group = "hardware" if item.get_closest_marker("hardware") else item.path.stem
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(group))


@pytest.fixture
def needs():
    """Skip a test whose extra is missing, except where every extra must be there, as in CI."""

    def require(available, what):
        if not available:
            stop = pytest.fail if os.environ.get("KENDAMA_REQUIRE_EXTRAS") else pytest.skip
            stop(f"{what} is not installed")

    return require


@pytest.fixture(scope="session")
def seaweed(tmp_path_factory):
    with Seaweed(tmp_path_factory.mktemp("seaweed")) as server:
        yield server


@pytest.fixture
def bucket(needs, request):
    """An empty prefix on a real S3 server, which is then the only one that a client knows of."""
    needs(find_spec("obstore"), "obstore")
    needs(shutil.which("weed"), "SeaweedFS")
    server = request.getfixturevalue("seaweed")
    with patch.dict(os.environ):
        server.serve_this_process()
        yield f"s3://{BUCKET}/{uuid.uuid4().hex}"


@pytest.fixture
def folder_remote(needs, tmp_path):
    needs(find_spec("obstore"), "obstore")
    return str(tmp_path / "remote")


def pytest_runtest_setup(item):
    if item.get_closest_marker("hardware") is None:
        return
    try:
        for module in ("cv2", "pyrealsense2", "rtde_control", "rtde_receive"):
            device_library(module)
    except HardwareError as error:
        if os.environ.get("KENDAMA_REQUIRE_EXTRAS"):
            pytest.fail(f"KENDAMA_REQUIRE_EXTRAS is set, but: {error}", pytrace=False)
        pytest.skip(str(error))
