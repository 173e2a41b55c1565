"""Which devices a run uses, and who answers for a real arm."""

import sys
from contextlib import AbstractContextManager
from functools import partial

import click
import dagster as dg
from pydantic import Field

from data_lake.store import Lake
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.station import AGREED_IN_ADVANCE, Operator, Station, real_station, twin_station
from pipelines.defs.hardware.permits import redeem_code
from pipelines.defs.runs import by_hand, in_command
from pipelines.settings import Settings
from pipelines.settings.home import Home

_CHOOSE = """choose either the twin (`twin: true`) or a robot (`robot: ADDRESS`). For the twin,
paste this into the launchpad:

resources:
  devices:
    config:
      twin: true
  campaign:
    config:
      rig: lab  # or ur5e, for the planar game
"""
NO_TERMINAL = "a real robot moves only when a person confirms it at a terminal"
NOBODY = Operator(lambda instruction: False, present=False)


class Devices(dg.ConfigurableResource):
    """The twin or a real robot. There is no default, so an unconfigured run moves nothing."""

    twin: bool = Field(default=False, description="Use the emulated robot and camera")
    robot: str | None = Field(default=None, description="Address of a real UR5e")
    confirm: str | None = Field(
        default=None,
        description="To let that robot move: the code that `kendama robot allow` prints",
    )

    def source(self) -> str:
        if self.twin == bool(self.robot):
            raise HardwareError(Cause.REFUSED, _CHOOSE)
        return "twin" if self.twin else "hardware"

    def operator(self, run: dg.DagsterRun, throws: int = 0, unattended: bool = False) -> Operator:
        """Whoever lets this run move the arm. Consent to `unattended` throws names their number."""
        if self.source() == "twin":
            return AGREED_IN_ADVANCE
        if in_command(run):
            if sys.stdin.isatty():
                question = f"Move the robot at {self.robot}?"
                return Operator(
                    lambda instruction: ask_at_terminal(f"{instruction}\n{question}"),
                    present=True,
                    offer=partial(ask_at_terminal, default=True),
                )
            problem = NO_TERMINAL
        elif run.parent_run_id or "dagster/backfill" in run.tags or not by_hand(run):
            problem = "a sensor, schedule, backfill or re-execution may not move a real robot"
        elif throws > 1 and not unattended:
            problem = "the ball must be hung again after each throw, so one launch allows one throw"
        else:
            home = Home.from_environment()
            redeem_code(home, self.confirm, run.run_id, str(self.robot), throws, unattended)
            return AGREED_IN_ADVANCE
        raise HardwareError(Cause.REFUSED, problem)

    def seed(self, lake: Lake, settings: Settings) -> int | None:
        """The twin's. It moves on with each stored run, so that no two meet the same draws."""
        if self.source() != "twin":
            return None
        tables = ("camera_calibrations", "noise_captures", "rig_surveys", "hardware_rollouts")
        runs = [v for table in tables for v in lake.versions(table) if v.config["source"] == "twin"]
        return settings.hardware.twin.seed + len(runs)

    def open(
        self, game: ArmGame, seed: int | None, operator: Operator
    ) -> AbstractContextManager[Station]:
        if self.source() == "hardware":
            return real_station(str(self.robot), operator, game)
        return twin_station(game.with_twin(seed=seed))


def ask_at_terminal(question: str, default: bool = False) -> bool:
    import termios  # not on every system that runs the simulation

    termios.tcflush(sys.stdin, termios.TCIFLUSH)  # an answer typed ahead is not consent
    return click.confirm(question, default, err=True)
