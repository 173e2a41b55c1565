"""The options that choose a robot, a camera and their game."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from hardware_jobs.jobs.doctor import require_devices
from kendama_core.errors import InputError
from kendama_core.games import GAMES, TOY_NAMES
from pipelines.cli.options import (
    Command,
    arm_option,
    camera_option,
    common_options,
    together,
    world_option,
)
from pipelines.cli.output import warn
from pipelines.cli.syncing import synced
from pipelines.defs.hardware.game import on_arm
from pipelines.settings import Layer, Settings, merge, read_layer
from pipelines.settings.arm import arm_layer, require_built_in, require_named_rig
from pipelines.settings.home import Home
from pipelines.settings.layers import option_layer
from pipelines.settings.schema import rules_of

recording_option: Callable[[Command], Command] = click.option(
    "--recording", type=click.Path(path_type=Path), metavar="FILE", help="A .bag or .db3 file."
)
_OPTIONS = (
    click.option("--twin", is_flag=True, help="The emulated robot and camera."),
    click.option("--robot", "address", metavar="ADDRESS", help="A real arm."),
    click.option(
        "--rig",
        type=click.Choice([game.rigs[-1] for game in GAMES.values()]),
        help="ur5e plays the planar game, and lab the lab game.",
    ),
    click.option("--toy", type=click.Choice(TOY_NAMES), help="In the lab game. Default: kendama."),
    arm_option,
    world_option,
    camera_option,
    click.option(
        "--controller",
        metavar="NAME",
        help="That will throw. Default: soft, or planned in the lab game.",
    ),
)


@dataclass(frozen=True)
class Choice:
    """The devices that a command was given, and the overrides of its runs."""

    twin: bool
    address: str | None
    controller: str | None
    layer: Layer
    settings: Settings

    def check(self, *, camera_first: bool = False) -> None:
        """A missing device is found here, before anything is stored."""
        if self.twin and self.address:
            raise click.UsageError("--twin and --robot exclude each other")
        if not (self.twin or self.address or camera_first):
            raise click.UsageError("give --robot ADDRESS for a real arm, or --twin")
        require_devices(
            on_arm(self.settings).arm_game(self.settings).settings, self.twin, self.address
        )
        if self.address and (warning := on_arm(self.settings).WARNING):
            warn([warning])


def device_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command gets a `Choice` in place of these options and --config."""

    @functools.wraps(command)
    def chosen(
        twin: bool, address: str | None, controller: str | None, config: Path | None, **others: Any
    ) -> None:
        home = Home.from_environment()
        flags = {name: others.pop(name) for name in ("rig", "toy", "arm", "world", "camera")}
        if (flags["world"] or flags["camera"]) and address:
            raise click.UsageError("--world and --camera are the twin's; a real robot has its own")
        require_built_in(controller)
        asked = merge(read_layer(config) if config else {}, option_layer(flags))
        if address:
            require_named_rig(home, asked)
        layer = arm_layer(home, asked)
        settings = home.settings(layer)
        for name in ("toy", "arm", "camera"):
            if flags[name] and name not in rules_of(settings.game).FLAGS:
                raise InputError(f"--{name} belongs to the lab game; add --rig lab")
        if controller:  # the config refuses one that cannot play this game
            home.settings(layer, {"campaign": {"controllers": [controller]}})
        command(Choice(twin, address, controller, layer, settings), **others)

    return together(*_OPTIONS, common_options)(synced(chosen))
