"""From a support's promise about single measurements to a plant's promise about a run."""

from collections.abc import Sequence

from kendama_core.control.file import Promise
from kendama_core.noise.support import ConfidenceSupport, percent_down

RUNS = (10, 100, 1000)  # ticks
_CONDITIONS = (
    "If the model is exact, the disturbance stays in its set and the estimate given to reset is "
    "within R_est of the state, then no limit is broken for as long as the noise stays in its box."
)
_REGARDLESS = "Whatever the noise, the MPC stays feasible and the input stays within its limits."


def clean_run_probability(learned: ConfidenceSupport, ticks: int) -> float:
    """The least chance, over the capture and the run, that no measurement leaves the box.

    It adds up the chances of each tick, so it holds however the noise is correlated.
    """
    return max(1 - learned.epsilon - ticks * (1 - learned.coverage), 0.0)


def plant_promise(learned: ConfidenceSupport | None, caveats: Sequence[str] = ()) -> Promise:
    if learned is None:
        box = "That box was given, not learned: nothing here says how often the noise leaves it."
        return Promise(text=f"{_CONDITIONS} {box} {_REGARDLESS}", caveats=tuple(caveats))
    chances = {ticks: clean_run_probability(learned, ticks) for ticks in RUNS}
    run = "That covers a run of any length."
    if learned.coverage < 1:
        stated = ", ".join(f"{percent_down(p)} for {t:,} ticks" for t, p in chances.items())
        run = (
            f"So up to {1 - learned.coverage:.2%} of ticks may fall outside, and a long run must "
            f"expect some. The least chance that a run has none is {stated}. After one, the limits "
            "on the state are not promised until its effect has died away."
        )
    figures = {"epsilon": learned.epsilon, "share": learned.coverage}
    figures |= {f"clean_run_of_{ticks}": chance for ticks, chance in chances.items()}
    text = f"{_CONDITIONS} {learned.promise} {run} {_REGARDLESS}"
    return Promise(text=text, probabilities=figures, caveats=(*caveats, *learned.warnings))
