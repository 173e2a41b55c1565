"""Practice on the arm or its twin. Each throw is a stored run, from which the next one learns."""

import statistics
from dataclasses import replace
from functools import partial
from typing import Any

from data_lake.store import to_table
from data_lake.store.version import Version
from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.games.lab.logs import stored_throws
from hardware_jobs.games.lab.player import LabPlayer
from hardware_jobs.jobs.play import Series, Throw, play_series
from hardware_jobs.jobs.rehearse import offer_rehearsals
from hardware_jobs.jobs.unattended import Unattended
from hardware_jobs.records.calibrations import require_calibration
from hardware_jobs.records.rehearsals import unrehearsed
from hardware_jobs.records.tables import store_abandoned
from hardware_jobs.station import Station
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.practice.learner import Learner
from kendama_core.games.lab.practice.loop import practise
from kendama_core.games.lab.rig.recording import Recording
from pipelines.defs.hardware.game import Approval
from pipelines.defs.hardware.jobs import journals
from pipelines.defs.hardware.workbench import Workbench
from pipelines.games.lab import arm
from pipelines.games.lab.stages import teaching_runs
from pipelines.games.lab.stages.controllers import config_row
from pipelines.games.lab.stages.practice_fits import throws_by_n
from pipelines.settings.home import Home


def practise_on_bench(bench: Workbench, throws: int) -> dict[str, Any]:
    """So many more throws, at the largest n. It goes on from all that are stored."""
    bench.operator(throws, unattended=True)  # refuse before the planning
    store_abandoned(bench.lake, journals(Home.from_environment()))
    practice, notes = _Practice(bench), list[dict[str, Any]]()
    before, consent = len(practice.learner.lessons), arm.unattended(bench.settings, throws)
    with bench.station(throws=throws, unattended=True) as station:
        practice.rehearse(station, practice.approval)
        rig = partial(practice.throw, station, consent)
        try:
            for note in practise(practice.learner, rig, throws):
                notes.append(note | {"run": practice.last_run})
                bench.say(f"Throw {note['throw']} ({len(notes)} of {throws}): {_told(note)}")
        except HardwareError as error:
            kept = len(practice.learner.lessons)
            error.message += f". Practice keeps its {kept} throws, and will go on from there"
            raise
    return {
        "source": bench.devices.source(),
        "capture": practice.capture.id,
        "rollouts": throws,
        "caught": sum(note["caught"] for note in notes),
        "practice": before + throws,
        "throws": notes,
        "operator_calls": consent.calls,
        "resets": consent.resets,
        "reset_median": statistics.median(consent.resets) if consent.resets else None,
    }


def _told(note: dict[str, Any]) -> str:
    off = 1000 * abs(complex(note.get("landing_x", 0), note.get("landing_y", 0)))
    landed = f", {off:.0f} mm from the cup's axis" if "landing_x" in note else ""
    return f"{note['miss_reason'] or 'caught'}{landed}. {note['remark'] or ''}".rstrip()


class _Practice:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self.capture = bench, bench.measured()
        self.last_run = ""
        self._chain = chain = bench.fitted(self.capture)
        self._series, self.approval = bench.approved(chain, None, None, 1, bench.seed())
        (first,) = self._series.throws
        n, self._briefed = first.config["n"], first.player.controller.spec
        supports = chain.require("confidence_supports").records()
        self._support = next(row for row in supports if (row["n"], row["window"]) == (n, 0))
        played = [each for _, each in throws_by_n(teaching_runs(chain)).get(n, [])]
        self.learner = Learner.starting_from(played[0][0] if played else self._briefed)
        for spec, log in played:
            self.learner.learn(spec, log)

    def rehearse(self, station: Station, approval: Approval) -> None:
        bench = self._bench
        for plan in approval.rehearsals if bench.devices.robot else ():
            news = unrehearsed(bench.lake, bench.place, plan.measures)
            if news and not station.operator.present:
                raise HardwareError(Cause.REFUSED, f"{news}. Run the job robot_rehearsal first")
            offer_rehearsals(station, [plan], bench.lake, bench.place, bench.run_id)

    def throw(self, station: Station, consent: Unattended, spec: PlannedSpec) -> Recording:
        """The log is read as it was stored, so that a later refit learns the very same."""
        bench, row = self._bench, config_row(spec, self._support, len(self.learner.lessons))
        if (spec.plan, spec.practised.allowed) != (
            self._briefed.plan,
            self._briefed.practised.allowed,
        ):
            calibration = require_calibration(bench.lake, bench.place)
            self.rehearse(station, arm.approve(self._chain, calibration, [row]))
            self._briefed = spec
        folder = journals(Home.from_environment())
        series = self._one_throw(spec, row)
        run = play_series(station, series, bench.lake, folder, bench.run_id, unattended=consent)
        bench.report(run, self.capture.id)
        ((_, (_, log)),), self.last_run = stored_throws(run), run.id
        return log

    def _one_throw(self, spec: PlannedSpec, row: dict[str, Any]) -> Series:
        """Its controller is stored first, as a version that no chain takes for its own."""
        lake, recipe, mark = self._bench.lake, self._series.recipe, {"practice": True}
        settled: Version = lake.get(recipe.parents[0])
        own = replace(settled.recipe, config={**settled.config, **mark})
        configs = lake.write(own, to_table(own.table, [row]), run_id=self._bench.run_id)
        return Series(
            replace(
                recipe, parents=[configs.ref, *recipe.parents[1:]], config={**recipe.config, **mark}
            ),
            [Throw(row, LabPlayer(spec))],
            {**self._series.labels, "practised": True},
        )
