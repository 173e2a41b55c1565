"""Practice throws in a simulated lab. The learner is shown the log, and nothing else."""

from kendama_core.games.lab.planned.design import PlannedController
from kendama_core.games.lab.planned.spec import Knowledge, PlannedSpec
from kendama_core.games.lab.practice.learner import Learner
from kendama_core.games.lab.practice.loop import Learned, practise
from kendama_core.games.lab.practice.verdict import watch_time
from kendama_core.games.lab.rig.motions import Recorder
from kendama_core.games.lab.rig.recording import Recording
from kendama_core.games.lab.simulation.hidden import Stream, World, draw_throws
from kendama_core.games.lab.simulation.outcomes import LabOutcomes, score
from kendama_core.games.lab.simulation.rollout import LONGEST_GAME, simulate

Thrown = tuple[PlannedSpec, Recording, LabOutcomes]  # the controller, its log, and the truth


def practice_throw(world: World, spec: PlannedSpec, number: int) -> tuple[Recording, LabOutcomes]:
    """The log, and the truth. No throw of a campaign has the same draws."""
    recorder = Recorder(PlannedController(spec), watch_time(spec))
    throws = draw_throws(world, 0, [number], LONGEST_GAME, Stream.PRACTICE)
    run = simulate(world, recorder, throws)
    return recorder.recording(), score(world, spec, run)


def practise_in(world: World, known: Knowledge, count: int) -> tuple[list[Thrown], Learned]:
    learner, throws = Learner(known), list[Thrown]()

    def rig(spec: PlannedSpec) -> Recording:
        log, truth = practice_throw(world, spec, len(throws))
        throws.append((spec, log, truth))
        return log

    notes = list(practise(learner, rig, count))
    return throws, Learned(notes, learner.controller(), learner.contradicted)
