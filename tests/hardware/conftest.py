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
