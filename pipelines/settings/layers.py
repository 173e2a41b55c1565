"""Layers of config: reading one from a file, and laying one over another."""

import json
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kendama_core.arm.shipped import SHIPPED
from kendama_core.errors import InputError
from kendama_core.parameters import CAMERAS

Layer = Mapping[str, Any]  # part of a config, as nested plain data
_LIMITS = ("state_limits", "input_limits", "rate_limits")
_SETS = ("disturbance", *_LIMITS)  # each is given in one form, so it is replaced whole


def merge(*layers: Layer) -> dict[str, Any]:
    """Later layers win, key by key. A value of None sets nothing."""
    merged: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            if isinstance(value, Mapping):
                below = merged.get(key) if key not in _SETS else None
                value = merge(below if isinstance(below, Mapping) else {}, value)
                if not value and layer[key]:
                    continue
            if value is not None:
                merged[key] = value
    return merged


def named(layer: Layer, section: str) -> object:
    """The name that a layer gives its rig or its toy, if any."""
    values = layer.get(section)
    return values.get("name") if isinstance(values, Mapping) else None


def read_layer(path: Path) -> Layer:
    try:
        raw = path.read_bytes()
        layer = tomllib.loads(raw.decode(json.detect_encoding(raw)))
    except OSError as error:
        raise InputError(f"cannot read the config {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    if isinstance(plant := layer.get("plant"), dict):
        if "in_metres" in plant:
            raise InputError(f'{path}: replace in_metres by units, as in output_units = ["m"]')
        plant |= {key: _without_infinity(plant[key]) for key in _LIMITS if key in plant}
    if isinstance(lab := layer.get("lab"), dict) and isinstance(lab.get("arm"), str):
        lab["arm"] = arm_at(lab["arm"], path.parent)
    return layer


def arm_at(arm: str | None, folder: Path = Path()) -> str | None:
    """A shipped arm's name, or its file's whole path, so that a refit finds it from any folder."""
    if arm is None or arm.lower() in SHIPPED:
        return arm and arm.lower()
    return str((folder / Path(arm).expanduser()).absolute())


def camera_noise(name: str | None) -> Layer | None:
    """What one of the lab game's named cameras sets in [noise.lab]."""
    if name is not None and name not in CAMERAS:
        raise InputError(f"there is no camera {name!r}; choose from {', '.join(CAMERAS)}")
    return CAMERAS.get(name or "")


def _without_infinity(limits: Any, endless: float = math.inf) -> Any:
    """A layer is stored as JSON, where a limit that is not there is null."""
    if isinstance(limits, dict):
        ends = {"half_widths": math.inf, "upper": math.inf, "lower": -math.inf}
        return limits | {k: _without_infinity(limits[k], ends[k]) for k in ends.keys() & limits}
    return [None if x == endless else x for x in limits] if isinstance(limits, list) else limits
