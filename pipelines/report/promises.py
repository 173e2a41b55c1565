"""Stated probabilities beside what happened, as text for the report and the terminal."""

from collections.abc import Mapping
from typing import Any

from kendama_core.rates.intervals import own_interval

Row = Mapping[str, Any]  # of catch_rates

HEADER = (
    "controller",
    "n",
    "Trial Failures",
    "stated",
    "always feasible",
    "paper's β",
    "bound held",
    "stated",
    "mean bound",
    "centre hits",
    "impact m/s",
)
LEGEND = (
    "Stated probabilities are over the capture and the throw together, and cover the noise alone.",
    "A Trial Failure is a throw in which e leaves E. Only the tube MPC promises to avoid them, "
    "and only on a rig that obeys every command at once.",
    "β = (1 − ε)^(T − 1) is the paper's bound on its MPC staying feasible. It assumes that the "
    "sets exist and that the support is for all of the noise.",
    "A landing bound that was withdrawn counts as not held. On an arm or its twin, no sensor "
    "measures the landing or a Trial Failure.",
    "On its hardware, from n = 100 to 2000, the paper reports centre hits rising from 41.46% to "
    "61.62%, and a mean impact velocity going from 0.38 to −0.06 m/s. That velocity is the "
    "commanded one, cup minus ball; ours is the true one, ball minus cup.",
)
NONE = "–"


def cells(row: Row) -> list[str]:
    """Under HEADER."""
    throws, feasible = row["rollouts"], row["feasible_throughout"]
    played = throws - row["misses"].get("empty_sets", 0)
    bounded, velocity = row["landing_bound_mean"] is not None, row["contact_velocity_mean"]
    known = row["source"] == "simulation"
    return [
        row["controller"],
        str(row["n"]),
        NONE if row["rig"] == "lab" or not known else f"{row['trial_failures']}/{throws}",
        _stated("≤", row["trial_failure_probability"]),
        NONE if feasible is None else f"{feasible}/{played}",
        _stated("≥", row["feasibility_bound"]),
        f"{row['bounds_held']}/{throws}"
        if known and (bounded or row["bound_probability"])
        else NONE,
        _stated("≥", row["bound_probability"]),
        f"{1000 * row['landing_bound_mean']:.0f} mm" if bounded else NONE,
        f"{row['centre_hits'] / throws:.1%}" if known else NONE,
        NONE if velocity is None else f"{velocity:.2f}".replace("-", "−"),
    ]


def interval_cells(row: Mapping[str, Any], dash: str = "-") -> list[str]:
    """In %: for the controllers that played, and for a new capture.

    A row stored without the first has a second that is too narrow for its label, so is not shown.
    """
    ends = own_interval(row["caught"], row["rollouts"]), (row["ci_low"], row["ci_high"])
    own, new = (f"{100 * low:.1f}{dash}{100 * high:.1f}" for low, high in ends)
    return [own, "" if row["own_ci_low"] is None else new]


def _stated(sign: str, probability: float | None) -> str:
    return NONE if probability is None else f"{sign}{probability:.1%}"
