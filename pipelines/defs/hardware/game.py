"""What the hardware jobs need of a game: the part `arm` in its folder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from data_lake.store.version import Version
from hardware_jobs.jobs.interface import Row
from hardware_jobs.jobs.rehearse import Rehearsal
from hardware_jobs.jobs.unattended import Unattended
from hardware_jobs.records.cells import Place, real_cell, twin_cell
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.throw import Player
from pipelines.settings import Settings
from pipelines.stages.chain import Chain


@dataclass(frozen=True)
class Approval:
    """Controllers that have passed the game's preflight."""

    players: Sequence[Player]  # one for each config
    rehearsals: Sequence[Rehearsal]  # one for each plan among them
    briefing: Sequence[str] = ()  # what a person should know before the first throw
    labels: Mapping[str, Any] = field(default_factory=dict)  # the same, for the run's record


class OnArm(Protocol):
    WARNING: str | None  # for a real arm
    AXES: str  # of a capture, in words

    def arm_game(self, settings: Settings) -> ArmGame: ...

    def check_before_measuring(self, settings: Settings) -> None:
        """Refuse a cell that no measurement could make fit."""

    def approve(self, chain: Chain, calibration: Version, configs: Sequence[Row]) -> Approval:
        """Or raise `HardwareError`."""

    def unattended(self, settings: Settings, throws: int) -> Unattended:
        """Or raise `HardwareError`, if the arm cannot ready the ball by itself."""

    def after_run(self, chain: Chain, run: Version) -> None:
        """Store what the run has shown of the rig."""

    def summary(self, chain: Chain, run: Version) -> Row:
        """Its own keys of a rollout's result, once that has been refitted. May have `warnings`."""


def on_arm(settings: Settings) -> OnArm:
    part: OnArm = settings.game.part("pipelines", "arm")
    return part


def place(settings: Settings, address: str | None = None) -> Place:
    """Of the robot at this address, which is asked who it is, or else of the twin."""
    game = on_arm(settings).arm_game(settings)
    cell = real_cell(address, game.settings) if address else twin_cell(game.settings.twin)
    return {"source": "hardware" if address else "twin", "cell": cell, **game.layout(not address)}
