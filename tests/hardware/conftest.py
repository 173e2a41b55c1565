import contextlib
import io
import json
import os

import pytest

from hardware_jobs.errors import HardwareError, device_library


def pytest_runtest_setup(item):
    if item.get_closest_marker("hardware") is None:
        return
    try:
        for module in ("pyrealsense2", "rtde_control", "rtde_receive"):
            device_library(module)
    except HardwareError as error:
        if os.environ.get("KENDAMA_REQUIRE_EXTRAS"):
            pytest.fail(f"KENDAMA_REQUIRE_EXTRAS is set, but: {error}", pytrace=False)
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def command():
    """Run `kendama` here, in a given home. Gives its status, its JSON if any, and its messages."""

    def run(home, *arguments):
        from pipelines.cli.main import main

        out, err = io.StringIO(), io.StringIO()
        with (
            pytest.MonkeyPatch.context() as patch,
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            patch.setenv("KENDAMA_HOME", str(home))
            status = main([*map(str, arguments), "--json"])
        return status, json.loads(out.getvalue() or "null"), err.getvalue()

    return run
