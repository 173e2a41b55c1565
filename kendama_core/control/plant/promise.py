"""From promises about single readings and ticks to a plant's promise about a run."""

from collections.abc import Sequence

from kendama_core.control.file import Promise
from kendama_core.control.plant.disturbance import LearnedDisturbance
from kendama_core.noise.support import ConfidenceSupport, percent_down

RUNS = (10, 100, 1000)  # ticks
_GIVEN = "That box was given, not learned: nothing here says how often the noise leaves it."
REGARDLESS = (
    "Whatever the readings and the set-points, the MPC stays feasible and the input stays within "
    "its limits."
)


def plant_promise(
    start_share: float,
    learned: ConfidenceSupport | None,
    disturbance: LearnedDisturbance | None,
    caveats: Sequence[str],
) -> Promise:
    """The chance of a clean run adds up those of each tick, so it holds however they correlate."""
    start = "R_est" if start_share >= 1 else f"{percent_down(start_share)} of R_est"
    sentences = [
        "If the model is exact, the disturbance stays in its set and the estimate given to reset "
        f"is within {start} of the state, then no limit is broken for as long as the noise stays "
        "in its box.",
        learned.promise if learned else _GIVEN,
    ]
    figures, boxes, caveats = dict[str, float](), list[ConfidenceSupport](), list(caveats)
    if learned:
        figures |= {"epsilon": learned.epsilon, "share": learned.coverage}
        boxes.append(learned)
        caveats += learned.warnings
    if disturbance:
        sentences.append(disturbance.promise)
        figures["disturbance_epsilon"] = disturbance.epsilon
        figures["disturbance_share"] = disturbance.coverage
        boxes.append(disturbance.residuals)
        caveats += disturbance.warnings
    if boxes:
        doubt, each_tick = sum(b.epsilon for b in boxes), sum(1 - b.coverage for b in boxes)
        if learned and disturbance:  # the last tick's w rests on one more reading
            doubt += 1 - learned.coverage
        chances = {ticks: max(1 - doubt - ticks * each_tick, 0.0) for ticks in RUNS}
        figures |= {f"clean_run_of_{ticks}": chance for ticks, chance in chances.items()}
        stated = ", ".join(f"{percent_down(p)} for {t:,} ticks" for t, p in chances.items())
        sentences.append(
            f"So up to {min(each_tick, 1):.2%} of ticks may fall outside, and a long run must "
            f"expect some. The least chance that a run has none is {stated}. After one, the limits "
            "on the state are not promised until its effect has died away."
            if each_tick
            else "That covers a run of any length."
        )
    text = " ".join([*sentences, REGARDLESS])
    return Promise(text=text, probabilities=figures, caveats=tuple(caveats))
