"""What a miss of the lab game is judged by, and what mends each kind."""

import numpy as np

from kendama_core.games.lab.own_task import LabTask
from kendama_core.games.lab.rig.setup import Setup
from pipelines.report.blocks import Row
from pipelines.report.throws.causes import Tolerances

_FORGIVEN = 0.6  # of the cup's radius
_HARDEST, _GENTLE_PLAN = 0.6, 0.5  # m/s of a landing, and of a plan that leaves room for it
_MORE = 1.3  # times a limit, that is advised if it is as high as usual already


def tolerances(task: LabTask, row: Row) -> Tolerances:
    return Tolerances(
        aim=_FORGIVEN * task.toy.ring_radius,
        impact=_HARDEST,
        hard=_hard(task, row),
        biased="An error that repeats is learned away by practice: --practice 20, or `kendama "
        "robot practice`.",
        scattered="The landings scatter, by the camera's noise. Use a quieter camera, or let the "
        "ball hang stiller and lower lab.hang_degrees.",
        late="If the arm's delay has changed, identify it again; if it varies, steady the link "
        "to the robot (in simulation, lab.dead_time_jitter).",
        lively="Use a toy that bounces and rolls less (toy.restitution), or raise the limits.",
    )


def _hard(task: LabTask, row: Row) -> tuple[str, str]:
    plan, setup = task.spec.plan, task.spec.setup
    if row["controller"] != task.kind and plan.impact < _GENTLE_PLAN:
        return "since the cup did not match the ball's speed", "Make the cup fall with the ball."
    if plan.impact < _GENTLE_PLAN or not plan.binding:
        return (
            f"though {plan.impact:.2f} was planned, so ball and cup met at another height",
            "Practise (--practice 20), and keep planned.landing_gap near 0.009.",
        )
    key, usual = plan.binding.partition(".")[2], Setup()
    now, normal = (
        np.min(getattr(each if hasattr(each, key) else each.lab, key)) for each in (setup, usual)
    )
    advised = normal if now < normal else _MORE * now
    return (
        f"because {plan.binding} = {now:g} keeps the cup from matching the ball's speed",
        f"If the arm allows it, raise {plan.binding} to {advised:g}.",
    )
