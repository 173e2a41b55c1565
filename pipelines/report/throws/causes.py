"""Why a throw missed, and what to change, from its row."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from kendama_core.games import CONTROLLERS
from kendama_core.words import counted
from pipelines.report.blocks import Row

_UNSEEN = 0.3  # of the flight's frames
_LATE = 0.008  # s either way
_SCATTERED = 0.6  # of what the cup forgives: a scatter that loses balls with no bias at all
_NO_ROOM = "Learn from more samples, use a quieter camera, or play soft, which needs no tube."
_BY_REASON = {
    "empty_sets": (
        "no_controller",
        "The tightened sets are empty, so no controller exists.",
        _NO_ROOM,
    ),
    "infeasible_start": ("infeasible", "The MPC had no solution at the release.", _NO_ROOM),
    "lost_feasibility": ("infeasible", "The MPC lost its solution in flight.", _NO_ROOM),
    "collision": (
        "limit",
        "A limit was reached: the arm met itself or the floor.",
        "Choose a more open lab.posture_degrees, or move the arm less far.",
    ),
}


class Spread(NamedTuple):
    """Of a controller's landings, each as a root mean square in m."""

    bias: float
    scatter: float


class Tolerances(NamedTuple):
    """What a game's cup forgives, and that game's advice for each way to go beyond it."""

    aim: float  # m
    impact: float  # m/s
    hard: tuple[str, str]  # what made an impact hard, and the advice
    biased: str
    scattered: str
    late: str
    lively: str
    out_of_reach: tuple[str, str] | None = None  # if a limit kept the cup from the ball


class Diagnosis(NamedTuple):
    kind: str | None = None  # one word, by which misses are counted
    cause: str | None = None
    advice: str | None = None


def diagnose(row: Row, game: Tolerances | None, spread: Spread | None = None) -> Diagnosis:
    """The earliest cause that the row shows. `spread` is of the throws like it, if it is known."""
    if not (reason := row["miss_reason"]):
        return Diagnosis()
    if row.get("abort_cause"):
        advice = "Mend that fault, and check the devices with `kendama doctor`."
        return Diagnosis("aborted", f"A fault ended the throw: {row['abort_message']}.", advice)
    if reason in _BY_REASON or game is None:
        return Diagnosis(*_BY_REASON[reason])
    if reason == "left_limits":
        limit = row["limit_passed"] or "a limit"
        advice = f"If the arm allows it, raise {limit}. Otherwise make the controller gentler."
        return Diagnosis("limit", f"A limit was reached: the arm passed {limit}.", advice)
    return _mistimed(row, game) or _at_the_landing(row, game, spread)


def _mistimed(row: Row, game: Tolerances) -> Diagnosis | None:
    if skipped := row.get("skipped_ticks"):
        cause = f"A command was late: the computer stalled, and skipped {counted(skipped, 'tick')}."
        return Diagnosis("late", cause, "Close other programs, and see `kendama doctor`.")
    if slowed := row.get("slowed_ticks"):
        cause = f"A limit was reached: the robot slowed the arm in {counted(slowed, 'tick')}."
        return Diagnosis(
            "limit", cause, "Set the pendant's slider and limits as the briefing says."
        )
    if abs(late := row["late"] or 0.0) > _LATE:
        when = f"{1000 * abs(late):.0f} ms {'late' if late > 0 else 'early'}"
        return Diagnosis("late", f"The commands acted {when}, against the fitted delay.", game.late)
    return None


def _at_the_landing(row: Row, game: Tolerances, spread: Spread | None) -> Diagnosis:
    error, speed = row["landing_error"], abs(row["contact_velocity"] or 0.0)
    off = error is None or error / game.aim > max(1.0, speed / game.impact)
    if not off and speed > game.impact:
        cause = f"The impact was too hard: {speed:.2f} m/s, {game.hard[0]}."
        return Diagnosis("impact", cause, game.hard[1])
    if (unseen := row["flight_unseen"] or 0.0) > _UNSEEN:
        cause = f"Frames were lost: {unseen:.0%} of the flight's showed no ball."
        advice = "Keep the flight lit and in view; in simulation, lower rig.frame_loss."
        return Diagnosis("frames_lost", cause, advice)
    if row["support_violation_seen"]:
        cause = "The frames contradicted the support, so the camera is not as it was captured."
        return Diagnosis("support", cause, "Calibrate, and capture the camera's noise again.")
    if error is None:
        advice = "Look at the swing with `kendama replay --missed --output throw.html`."
        return Diagnosis("no_landing", "The ball never came down on the cup's side.", advice)
    if not off:
        did = (
            "was still moving in the cup" if row["miss_reason"] == "not_at_rest" else "bounced out"
        )
        cause = f"The ball landed {1000 * error:.0f} mm off at {speed:.2f} m/s, yet {did}."
        return Diagnosis("bounce", cause, game.lively)
    if game.out_of_reach:
        return Diagnosis("limit", *game.out_of_reach)
    cause = (
        f"The aim was off: the ball landed {1000 * error:.0f} mm from the cup's axis{_way(row)}."
    )
    if spread is None or spread.scatter < min(spread.bias, _SCATTERED * game.aim):
        return Diagnosis("aim", cause, game.biased)
    own = "The landings scatter: the controller corrects too little, or follows the camera's noise."
    advice = game.scattered if row["controller"] in CONTROLLERS else own
    both = spread.bias > spread.scatter
    return Diagnosis("aim", cause, f"{advice} {game.biased}" if both else advice)


def _way(row: Row) -> str:
    if (x := row["landing_x"]) is None:
        return ""
    if abs(x) >= abs(y := row["landing_y"]):
        return f", along the swing, towards {'+x' if x > 0 else '-x'}"
    return f", across the swing, {'towards' if y > 0 else 'away from'} the camera"


def main_cause(name: str, misses: Sequence[Diagnosis], of: int) -> str:
    """`misses` may be a sample of all that there were."""
    ((kind, count),) = Counter(each.kind for each in misses).most_common(1)
    alike = [each for each in misses if each.kind == kind]
    ((advice, _),) = Counter(each.advice for each in alike).most_common(1)
    typical = sorted((each for each in alike if each.advice == advice), key=str)
    share = "all" if count == len(misses) else f"{count / len(misses):.0%}"
    how = f", {share} of them for one cause" if of > 1 else ""
    return f"{name} missed {counted(of, 'throw')}{how}. {typical[len(typical) // 2].cause} {advice}"
