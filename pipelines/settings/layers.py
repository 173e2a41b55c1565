"""Layers of config: reading one from a file, and laying one over another."""

import json
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kendama_core.arm.shipped import SHIPPED
from kendama_core.control.plant.settings import LIMITS
from kendama_core.errors import InputError
from kendama_core.parameters import CAMERAS
from pipelines.settings.own import controller_at, own_among

Layer = Mapping[str, Any]  # part of a config, as nested plain data
OPTIONS = {  # the section of each, and its key if that has another name
    **dict.fromkeys(("n", "rollouts", "controllers", "seed"), "campaign"),
    **dict.fromkeys(("full_game", "world", "practice"), "campaign"),
    **dict.fromkeys(("epsilon", "raise_epsilon"), "support"),
    "noise_sigma": "noise.sigma",
    "noise_mean": "noise.mean",
    "camera": "noise.lab",
    "rig": "rig.name",
    "toy": "toy.name",
    "arm": "lab",
    "labs": "sweep",
    "scheduler": "compute",
}
_SETS = ("disturbance", *LIMITS)  # each is given in one form, so it is replaced whole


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
        plant |= {key: _without_infinity(plant[key]) for key in LIMITS if key in plant}
    return located(layer, path.parent)


def located(layer: Layer, folder: Path = Path()) -> dict[str, Any]:
    """With the whole path of each file that it names, from this folder."""
    found: dict[str, Any] = {}
    if isinstance(lab := layer.get("lab"), dict) and isinstance(lab.get("arm"), str):
        found["lab"] = {"arm": arm_at(lab["arm"], folder)}
    if controllers_in(layer):
        given = layer["campaign"]["controllers"]
        found["campaign"] = {"controllers": [controller_at(each, folder) for each in given]}
    return {**layer, **{key: {**layer[key], **values} for key, values in found.items()}}


def controllers_in(layer: Layer) -> list[str]:
    """The user's own."""
    given = (
        campaign.get("controllers") if isinstance(campaign := layer.get("campaign"), dict) else ()
    )
    return own_among(given if isinstance(given, list | tuple) else ())


def option_layer(options: Mapping[str, Any]) -> dict[str, Any]:
    """What a campaign's options set, at the terminal, in the UI or in an environment."""
    layer: dict[str, Any] = {}
    for name, value in options.items():
        if name not in OPTIONS:
            raise InputError(f"there is no option {name}; choose from {', '.join(OPTIONS)}")
        if name == "camera" and value not in (None, *CAMERAS):
            raise InputError(f"there is no camera {value!r}; choose from {', '.join(CAMERAS)}")
        section, _, key = OPTIONS[name].partition(".")
        given = CAMERAS.get(value) if name == "camera" else value
        layer = merge(layer, {section: {key or name: given}})
    return located(layer)


def arm_at(arm: str | None, folder: Path = Path()) -> str | None:
    """A shipped arm's name, or its file's whole path, so that a refit finds it from any folder."""
    if arm is None or arm.lower() in SHIPPED:
        return arm and arm.lower()
    return str((folder / Path(arm).expanduser()).absolute())


def _without_infinity(limits: Any, endless: float = math.inf) -> Any:
    """A layer is stored as JSON, where a limit that is not there is null."""
    if isinstance(limits, dict):
        ends = {"half_widths": math.inf, "upper": math.inf, "lower": -math.inf}
        return limits | {k: _without_infinity(limits[k], ends[k]) for k in ends.keys() & limits}
    return [None if x == endless else x for x in limits] if isinstance(limits, list) else limits
