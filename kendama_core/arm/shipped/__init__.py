"""The arms that come with Kendama: one MJCF file for each, in this folder."""

from functools import cache
from pathlib import Path

from kendama_core.arm.model import Arm

_FOLDER = Path(__file__).parent
SHIPPED = tuple(sorted(path.stem for path in _FOLDER.glob("*.xml")))
DEFAULT_ARM = "ur5e"


@cache
def shipped_arm(name: str = DEFAULT_ARM) -> Arm:
    from kendama_core.arm.files import read_arm  # a controller's file is played without MuJoCo

    return read_arm(_FOLDER / f"{name}.xml")
