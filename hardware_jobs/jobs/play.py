"""A series of full games on one station, journalled as they happen and stored however they end."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from data_lake.store import Lake
from data_lake.store.version import Recipe, Version
from hardware_jobs.camera.images import Transform
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.process import uninterrupted
from hardware_jobs.records.journal import Journal
from hardware_jobs.records.tables import store_journal
from hardware_jobs.records.ticks import VERDICT_WINDOW, miss_reason, slowed, typical_noise
from hardware_jobs.robot.throw import Tick, throw
from hardware_jobs.robot.watching import hanging_problem
from hardware_jobs.station import HOME, Station
from hardware_jobs.twin.orders import Order
from kendama_core.control.build import build_controller
from kendama_core.control.spec import ControllerSpec
from kendama_core.control.swing.plan import SwingPlan
from kendama_core.errors import with_notes
from kendama_core.sets.box import Box


@dataclass(frozen=True)
class Game:
    """One row of a version of `controller_configs`."""

    n: int
    window: int
    spec: ControllerSpec


@dataclass(frozen=True, eq=False)
class Series:
    recipe: Recipe  # of the rollouts; its parents name the configs and the calibration
    games: Sequence[Game]
    plan: SwingPlan
    camera_to_base: Transform
    labels: Mapping[str, Any] = field(default_factory=dict)


def play_series(
    station: Station,
    series: Series,
    lake: Lake,
    journals: Path,
    run_id: str | None = None,
    on_outcome: Callable[[int, str], None] = lambda number, outcome: None,
) -> Version:
    """Play every game. A fault ends the series, and is raised once its log is in the lake."""
    journal = Journal(journals, series.recipe, series.labels, run_id)
    try:
        try:
            go_home(station)
            for number, game in enumerate(series.games):
                ticks = _play(station, series, game, journal)
                on_outcome(number, _outcome(ticks, game.spec))
                station.go_to(HOME)  # the end of the motion that was asked about
        finally:
            stored = uninterrupted(partial(store_journal, lake, journal.path))
    except HardwareError as error:
        if stored is not None:
            error.message += f". The log so far is kept as hardware_rollouts {stored.id}"
        raise
    finally:
        journal.close()
    if stored is None:
        raise HardwareError(Cause.REFUSED, "a series needs at least one game")
    return stored


def _outcome(ticks: Sequence[Tick], spec: ControllerSpec) -> str:
    remarks = throw_remarks(ticks[-1].support_violated, int(slowed(ticks).sum()))
    return "; ".join([miss_reason(ticks, spec) or "caught", *remarks])


def throw_remarks(support_violated: bool, slowed_ticks: int) -> list[str]:
    """What a catch or a miss does not say about a throw."""
    remarks = ["its frames contradicted the support, so it lost its bound"] * support_violated
    if slowed_ticks:
        remarks.append(f"the robot's speed scaling slowed the arm in {slowed_ticks} ticks")
    return remarks


def go_home(station: Station) -> None:
    station.ask("Step clear. The arm will go home, slowly.")
    station.go_to(HOME)


def prepare_throw(station: Station, camera_to_base: Transform, support: Box) -> None:
    """Ask for a throw until the ball hangs still."""
    instruction = "Let the ball hang still and step clear. The arm will throw AT FULL SPEED."
    judge = partial(
        hanging_problem, scene=station.scene, camera_to_base=camera_to_base, support=support
    )
    station.ask(instruction)
    station.handle_ball(Order.HANG_BALL)
    while problem := station.supervisor.run(judge):
        if not station.operator.present:
            raise HardwareError(Cause.REFUSED, problem)
        station.ask(f"Not thrown: {problem}. {instruction}")


def _play(station: Station, series: Series, game: Game, journal: Journal) -> list[Tick]:
    ticks = []

    def log(tick: Tick) -> None:
        ticks.append(tick)
        journal.add_tick(tick)

    controller = build_controller(game.spec, series.plan)
    prepare_throw(station, series.camera_to_base, typical_noise(game.spec))
    until = station.scene.duration + VERDICT_WINDOW + station.rig.latency
    task = partial(throw, controller=controller, camera_to_base=series.camera_to_base, until=until)
    journal.begin_throw(game.spec.name, game.n, game.window)
    try:
        station.supervisor.run(task, log)
    except BaseException as error:
        if isinstance(error, HardwareError):
            cause, message = error.cause, str(error)
        elif isinstance(error, Exception):
            cause, message = Cause.PROCESS_DIED, f"the run failed: {error!r}"
        else:  # Ctrl-C, or Dagster's own way to cancel a run
            cause, message = Cause.INTERRUPTED, "the run was interrupted"
        journal.end_throw(cause, with_notes(message, error))
        raise
    journal.end_throw()
    return ticks
