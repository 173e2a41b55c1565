"""Catch rates pooled over labs, each of which has hidden values and a capture of its own."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from kendama_core.rates.intervals import catch_interval, own_interval

Row = Mapping[str, Any]  # of catch_rates
_SAME = (
    "source",
    "controller",
    "rig",
    "game",
    "toy",
    "max_joint_acceleration_degrees",
    "epsilon",
    "world",
    "practice",
    "n",
)
_UNSAID = {"world": "plain", "practice": 0}  # by rows from before these were columns
_SUMMED = ("rollouts", "caught", "bounds_given", "bounds_held")
_AVERAGED = ("landing_error_mean", "landing_bound_mean")


def pool_labs(rows: Iterable[Row]) -> list[dict[str, Any]]:
    """One row for each value of _SAME. All else must be alike."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row.get(key) or _UNSAID.get(key) for key in _SAME)].append(row)
    return [dict(zip(_SAME, key, strict=True)) | _pool(groups[key]) for key in sorted(groups)]


def _pool(labs: Sequence[Row]) -> dict[str, Any]:
    def mean(name: str) -> float | None:
        known = [lab for lab in labs if lab[name] is not None]
        values, weights = ([lab[key] for lab in known] for key in (name, "rollouts"))
        return float(np.average(values, weights=weights)) if known else None

    total = {name: sum(lab[name] for lab in labs) for name in _SUMMED}
    stated = [lab["bound_probability"] is not None for lab in labs]
    unsaid = "model" if labs[0]["controller"] == "planned" else "the controller"
    worst = min(labs, key=lambda lab: lab["catch_rate"])
    low, high = catch_interval([lab["caught"] for lab in labs], [lab["rollouts"] for lab in labs])
    own_low, own_high = own_interval(total["caught"], total["rollouts"])
    return {
        "labs": len(labs),
        **total,
        "catch_rate": total["caught"] / total["rollouts"],
        "own_ci_low": own_low,
        "own_ci_high": own_high,
        "ci_low": low,  # for a new lab
        "ci_high": high,
        "worst_lab": worst["lab"],
        "worst_catch_rate": worst["catch_rate"],
        "misses": dict(sum((Counter(lab["misses"]) for lab in labs), Counter())),
        "bound_basis": max(lab.get("bound_basis") or unsaid for lab in labs),
        "peak_speed": max(lab["peak_speed"] for lab in labs),
        **{name: mean(name) for name in _AVERAGED},
        "bound_probability": mean("bound_probability") if all(stated) else None,
        "proved_catch_rate": min(lab.get("proved_catch_rate") or 0.0 for lab in labs) or None,
    }
