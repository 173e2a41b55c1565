"""Brings a `planned` controller that an earlier release stored up to date, as it is read.

What those releases took for granted becomes data, so that today's code computes the tables that
they ran on. tests/released holds it to the commands that they gave.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kendama_core.arm.drive import PERIOD
from kendama_core.games.lab.planned.noise import SUPPORT_SIGMAS

_THEIR_ARM = Path(__file__).with_suffix(".json")  # the UR5e as they knew it


def upgraded(spec: Any) -> Any:
    lab = spec["setup"].get("lab") if isinstance(spec.get("setup"), Mapping) else None
    if lab is None or "arm" in lab:
        return spec
    spec, lab = dict(spec), lab | {"arm": json.loads(_THEIR_ARM.read_bytes())}
    lab["max_joint_speed_degrees"] = [lab["max_joint_speed_degrees"]] * len(lab["max_torques"])
    spec["setup"] = spec["setup"] | {"lab": lab}
    practised = spec["practised"] = dict(spec.get("practised", {}))
    practised["process_noise"] = practised.pop("unrest", 1.0)
    scatter = [width / SUPPORT_SIGMAS for width in spec["noise"]["half_widths"]]
    spec["noise"] = spec["noise"] | {"scatter": scatter}
    spec["settings"] = spec["settings"] | {"stereo_noise": False, "outlier": 1e9}
    if not spec.pop("smooth", False):  # its commands kept no limit on jerk
        spec |= {"rise_time": 1e-9, "look_ahead": PERIOD}
    return spec
