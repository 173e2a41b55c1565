"""The settings of a run on an arm, or on its twin."""

from collections.abc import Mapping
from operator import attrgetter

from pydantic import ValidationError

from data_lake.captures import Capture
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.settings import HardwareSettings
from kendama_core.errors import InputError
from kendama_core.games import CONTROLLERS, game_with
from pipelines.settings import Layer, Settings, merge
from pipelines.settings.home import Home
from pipelines.settings.layers import named
from pipelines.settings.schema import rules_of


def arm_layer(home: Home, asked: Layer, capture: Capture | None = None) -> Layer:
    """A run's overrides, on top of those that its game needs on an arm.

    Only the game and its toy, arm, world and camera are inherited, from the capture or the config.
    """
    filmed: Layer = {}
    if capture and capture.game and capture.source != "simulated":
        overrides = capture.version.labels.get("overrides", {})
        world = {"world": overrides.get("campaign", {}).get("world")}
        filmed = {"rig": {"name": capture.game.rigs[-1]}, "toy": overrides.get("toy")}
        filmed = merge(filmed, {"lab": {"arm": overrides.get("lab", {}).get("arm")}})
        asked = merge({"campaign": world, "noise": overrides.get("noise")}, asked)
    wanted = merge(home.standing, filmed, asked)
    game = game_with(named(wanted, "rig"))
    if game != game_with(named(home.standing, "rig")):  # its values of n are for another game
        wanted["campaign"] = asked.get("campaign", {})
    return merge(rules_of(game).on_arm(wanted), asked)


def require_built_in(controller: str | None) -> None:
    if controller not in (None, *CONTROLLERS):
        raise InputError(
            f"only {', '.join(CONTROLLERS)} can throw on an arm or its twin, so far. Before an arm "
            "moves, its plan is checked against the cell and rehearsed, and a controller of your "
            "own has no plan to check"
        )


def require_named_rig(home: Home, asked: Layer) -> None:
    """For a real arm. The games need different cells, so neither is assumed."""
    if named(merge(home.standing, asked), "rig") in (None, "ideal"):
        raise InputError(
            "say which game the robot is to play: --rig lab for a real toy, or --rig ur5e for the "
            "planar game, which assumes an arm without dead time. rig.name in kendama.toml does too"
        )


def driver_settings(settings: Settings, set_elsewhere: Mapping[str, str]) -> HardwareSettings:
    """`[hardware]`, with each of these keys taken from the one setting that the controller uses.

    Stored settings may have the keys too. They open, but no arm moves on two different values.
    """
    hardware = settings.hardware.model_dump()
    for key, source in set_elsewhere.items():
        (section, name), value = key.split("."), attrgetter(source)(settings)
        own = getattr(settings.hardware, section)
        if name in own.model_fields_set and getattr(own, name) != value:
            raise HardwareError(
                Cause.REFUSED,
                f"hardware.{key} is {getattr(own, name):g}, but {source} is {value}. This game "
                f"takes it from there, so set only {source}",
            )
        hardware[section] |= {} if value is None else {name: value}
    try:
        return HardwareSettings.model_validate(hardware)
    except ValidationError as error:
        fault = error.errors()[0]
        source = set_elsewhere[".".join(map(str, fault["loc"]))]
        rule = fault["msg"].removeprefix("Input ")
        raise InputError(f"{source} = {fault['input']!r}: on an arm it {rule}") from None
