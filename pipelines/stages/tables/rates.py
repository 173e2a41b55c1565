"""Catch rate against n, from throws that all ran one version of the controller configs."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from data_lake.store import Lake, to_table
from data_lake.store.version import Version
from data_lake.tables.schemas import SCHEMAS
from kendama_core.rates.intervals import catch_interval, own_interval
from pipelines.stages.stage import Check, Inputs, Product, Stage, Verdict

_KEYS = ["controller", "n", "window"]
_PEAKS = ["peak_speed", "peak_acceleration"]
_COUNTED = {
    "caught": "caught",
    "trial_failures": "trial_failure",
    "centre_hits": "centre_hit",
    "string_taut": "string_taut",
    "noise_outside_support": "noise_outside_support",
    "support_violation_seen": "support_violation_seen",
    "frames_lost": "frames_lost",
}
_STATED = ("trial_failure_probability", "feasibility_bound", "bound_probability")
_PRACTISED = ("practice", "bound_basis", "proved_catch_rate")
_LIMIT = "max_joint_acceleration_degrees"
_MISS = "miss:"
_UNLIKELY = 1e-3  # the chance of so few bounds holding, if the stated probability were true


def window_tallies(rollouts: Sequence[Version]) -> pd.DataFrame:
    """Sums and peaks for each controller, n and window, read a piece at a time."""
    tallies = []
    for version in rollouts:
        for chunk in version.chunks():
            throws = chunk.to_pandas()
            error, bound = throws["landing_error"], throws["landing_bound"]
            terms = throws[_KEYS + _PEAKS].assign(
                rollouts=1,
                **{name: throws[column].astype(float) for name, column in _COUNTED.items()},
                feasibility_known=throws["infeasible"].notna(),
                feasible=throws["infeasible"].eq(False),
                contacts=throws["contact_velocity"].notna(),
                velocity=throws["contact_velocity"],
                velocity_squared=throws["contact_velocity"] ** 2,
                landings=error.notna(),
                error=error,
                bounds=bound.notna(),
                bound=bound,
                bounds_given=bound.notna() & error.notna(),
                bounds_held=error <= bound,
            )
            reasons = pd.get_dummies(throws["miss_reason"], prefix=_MISS, prefix_sep="")
            tallies.append(_combine(terms.join(reasons)).reset_index())
    return _combine(pd.concat(tallies))


def _combine(terms: pd.DataFrame) -> pd.DataFrame:
    groups = terms.groupby(_KEYS)
    return groups.sum().assign(**{peak: groups[peak].max() for peak in _PEAKS})


def summarise(configs: Version, rollouts: Sequence[Version]) -> list[dict[str, Any]]:
    """The rows of catch_rates, with `misses` still a mapping."""
    built = {tuple(row[key] for key in _KEYS): row for row in configs.records()}
    series = {
        "source": rollouts[0].config.get("source", "simulation"),
        "rig": configs.config["rig"]["name"],
        "game": "full" if configs.config["campaign"]["full_game"] else "catch",
        **({_LIMIT: limit} if (limit := configs.config["rig"].get(_LIMIT)) else {}),
        **{key: fact for key, fact in configs.facts.items() if key in SCHEMAS["catch_rates"].names},
    }
    return [
        series
        | {"controller": controller, "n": int(n)}
        | {"epsilon": max(built[key]["epsilon"] for key in windows.index)}
        | _statistics(windows, controller == "paper")
        | {name: built[windows.index[0]][name] for name in _PRACTISED}
        | _stated([built[key] for key in windows.index], windows["rollouts"])
        for (controller, n), windows in window_tallies(rollouts).groupby(level=["controller", "n"])
    ]


def _stated(configs: Sequence[Mapping[str, Any]], throws: pd.Series) -> dict[str, float | None]:
    """Each window's stated probabilities, averaged over the throws."""
    stated = {name: [config[name] for config in configs] for name in _STATED}
    return {
        name: None if None in values else round(float(np.average(values, weights=throws)), 12)
        for name, values in stated.items()
    }


def _statistics(windows: pd.DataFrame, has_mpc: bool) -> dict[str, Any]:
    total = windows.sum()

    def mean(name: str, over: str) -> float | None:
        return float(total[name] / total[over]) if total[over] else None

    low, high = catch_interval(windows["caught"], windows["rollouts"])
    own_low, own_high = own_interval(int(total["caught"]), int(total["rollouts"]))
    # An arm's records do not say whether the MPC was feasible.
    feasibility_known = total["feasibility_known"] + total.get(f"{_MISS}empty_sets", 0)
    counted = has_mpc and feasibility_known == total["rollouts"]
    velocity, squared = mean("velocity", "contacts"), mean("velocity_squared", "contacts")
    spread = None if velocity is None or squared is None else max(squared - velocity**2, 0) ** 0.5
    counts = ("rollouts", "contacts", "bounds_given", "bounds_held", *_COUNTED)
    return {
        "windows": len(windows),
        **{name: int(total[name]) for name in counts},
        "catch_rate": mean("caught", "rollouts"),
        "ci_low": low,
        "ci_high": high,
        "own_ci_low": own_low,
        "own_ci_high": own_high,
        "feasible_throughout": int(total["feasible"]) if counted else None,
        "misses": {
            name.removeprefix(_MISS): int(misses)
            for name, misses in sorted(total.items())
            if name.startswith(_MISS) and misses
        },
        "contact_velocity_mean": velocity,
        "contact_velocity_sd": spread,
        # A cup that no controller could be built for never moved.
        **{peak: float(np.nan_to_num(windows[peak].max())) for peak in _PEAKS},
        "landing_error_mean": mean("error", "landings"),
        "landing_bound_mean": mean("bound", "bounds"),
    }


def stored_rates(version: Version) -> list[dict[str, Any]]:
    """The rows, with `misses` as a mapping."""
    return [row | {"misses": json.loads(row["misses"])} for row in version.records()]


def _rate(inputs: Inputs) -> Product:
    rollouts = inputs.all("sim_rollouts") or inputs.all("hardware_rollouts")
    rows = summarise(inputs.one("controller_configs"), rollouts)
    return Product(
        to_table("catch_rates", [row | {"misses": json.dumps(row["misses"])} for row in rows]),
        {"source": rows[0]["source"]},
    )


def _bounds_hold(lake: Lake, rates: Version) -> Verdict:
    """Only a simulation knows the true landings. An arm's are judged in practice_fits."""
    rows = [row for row in rates.records() if row["bounds_given"] and row["bound_probability"]]
    broken = [
        f"{row['controller']} at n = {row['n']} states {row['bound_probability']:.1%}, but its "
        f"bound held in {row['bounds_held']} of {row['bounds_given']} throws"
        for row in rows
        if bdtr(row["bounds_held"], row["bounds_given"], row["bound_probability"]) < _UNLIKELY
    ]
    if broken:
        return Verdict(False, f"The landings contradict the bound: {'; '.join(broken)}.")
    return Verdict(True, f"No landings contradict a stated bound; {len(rows)} could be tested.")


CATCH_RATES = Stage(
    "catch_rates",
    ("controller_configs", "sim_rollouts"),
    {},
    _rate,
    checks=[
        Check("landings_bear_out_the_bound", "The bound holds as often as stated.", _bounds_hold)
    ],
)
