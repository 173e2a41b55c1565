"""Which robot and which camera a record describes. The two together are a cell.

Records from before serial numbers were stored name no cell. They belong to the first cell that the
lake does name, which in a lab with one cell is that one.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

from data_lake.captures import Capture
from data_lake.store import Lake
from data_lake.store.marks import read_mark
from data_lake.store.version import Version
from hardware_jobs.camera.realsense import LiveCamera
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.installation import read_installation
from hardware_jobs.robot.listener import find_robot
from hardware_jobs.settings import HardwareSettings, TwinSettings
from kendama_core.games import GAMES

Cell = Mapping[str, str]  # the serial numbers of "robot" and "camera"
Place = Mapping[str, Any]  # what a record holds for: its "source", its "cell", and a layout

_NAMING = ("camera_calibrations", "rig_surveys", "robot_rehearsals", "hardware_rollouts")
_ARM_OF_CAPTURE = {"twin": "twin", "camera": "hardware", "file": "hardware"}


@cache
def real_cell(address: str, settings: HardwareSettings) -> Cell:
    """A robot that tells neither its serial number nor its calibration goes by its address."""
    ip, polyscope = find_robot(address)
    installed = read_installation(ip, polyscope)
    if wrong_arm := installed.wrong_arm(settings.robot.model):
        raise HardwareError(Cause.REFUSED, wrong_arm)
    if installed.silent:  # under another name, the arm would seem to have lost its records
        raise HardwareError(
            Cause.NO_ROBOT,
            f"the robot's {installed.silent} did not answer, so Kendama cannot tell which arm this "
            "is; try again, and see that it is enabled under Settings > Security > Services",
        )
    return {"robot": installed.identity or ip, "camera": LiveCamera(settings.camera).serial()}


def twin_cell(twin: TwinSettings) -> Cell:
    return {"robot": twin.robot_serial, "camera": twin.camera_serial}


def layout_of(config: Mapping[str, Any]) -> dict[str, Any]:
    """What a game has added to a place, under its own name."""
    return {name: config[name] for name in GAMES if name in config}


def named_cells(lake: Lake, source: str) -> list[Cell]:
    """Those of the twin, or of the hardware, in the order of their first record."""
    records = (v for table in _NAMING for v in lake.versions(table) if v.config["source"] == source)
    cells = (v.config.get("cell") for v in sorted(records, key=lambda v: v.created))
    return list({str(cell): cell for cell in cells if cell}.values())


def records_at(lake: Lake, table: str, place: Place) -> list[Version]:
    """Oldest first. A place whose cell is None has only the records that name none."""
    first = next(iter(named_cells(lake, place["source"])), place["cell"])
    return [
        version
        for version in lake.versions(table)
        if layout_of(version.config) == layout_of(place)
        and version.config["source"] == place["source"]
        and version.config.get("cell", first) == place["cell"]
    ]


def place_of_capture(lake: Lake, capture: Capture) -> Place | None:
    """None for a capture that no arm can play. A file belongs to the cell that first plays it."""
    if (source := _ARM_OF_CAPTURE.get(capture.source)) is None:
        return None
    config, cells = capture.version.config, named_cells(lake, source)
    cell = config.get("cell", cells[0] if cells else None)
    if capture.source == "file":
        runs = lake.versions("hardware_rollouts", capture.version.digest)
        cell = runs[0].config.get("cell", cell) if runs else cell if len(cells) < 2 else None
    return {"source": source, "cell": cell, **layout_of(config)}


def set_aside(run: Version) -> str | None:
    """Why a lab has set this run aside, if it has. Nothing is then learned from the run."""
    return read_mark(run, "set_aside")
