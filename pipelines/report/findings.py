"""What the numbers say, in sentences."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from data_lake.captures import Capture
from data_lake.store.version import Version
from kendama_core.rates.misses import MISS_REASONS
from kendama_core.rates.trend import trend_test
from pipelines.audit.results import Point
from pipelines.report.blocks import Row
from pipelines.stages.tables.rates import window_tallies

SIGNIFICANCE = 0.05
_AS_GOOD, _RELIABLE = 0.01, 0.9  # a difference of catch rates that no one would notice; and a rate


def trend(points: Sequence[Point]) -> str:
    """Whether one series moves with n, and why. The points are in order of n."""
    first, last = points[0].row, points[-1].row
    if len(points) == 1:
        return f"catches {first['catch_rate']:.1%} at n = {first['n']}; one n cannot show a trend."
    results = {point.result.version.id: point.result for point in points}
    tallies = {key: window_tallies(result.rollouts) for key, result in results.items()}
    windows = [
        (point.row["n"], window.caught, window.rollouts)
        for point in points
        for window in tallies[point.result.version.id]
        .loc[point.row["controller"], point.row["n"]]
        .itertuples()
    ]
    z, p = trend_test(*np.array(windows).T)
    span = (
        f"catches {first['catch_rate']:.1%} at n = {first['n']} "
        f"and {last['catch_rate']:.1%} at n = {last['n']}"
    )
    chance = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
    if p >= SIGNIFICANCE:
        return f"{span}; the trend in n is not significant ({chance})."

    def shares(reason: str) -> tuple[float, float]:
        before, after = (row["misses"].get(reason, 0) / row["rollouts"] for row in (first, last))
        return before, after

    cause = max(MISS_REASONS, key=lambda reason: z * (shares(reason)[0] - shares(reason)[1]))
    before, after = shares(cause)
    return (
        f"{span}; the {'rise' if z > 0 else 'fall'} with n is significant ({chance}), and is "
        f"driven by {MISS_REASONS[cause]}: {before:.1%} of throws, then {after:.1%}."
    )


def enough_samples(rows: Sequence[Row]) -> str:
    """How many samples a controller needs, by its rows in order of n."""
    last = rows[-1]
    if len(rows) == 1:
        return "To learn how many samples you need, give several: --n 50,200,2000."

    def falls_short(row: Row) -> bool:
        rates = np.array([row["catch_rate"], last["catch_rate"]])
        error = np.sqrt(rates * (1 - rates) @ [1 / row["rollouts"], 1 / last["rollouts"]])
        return bool(rates[1] - rates[0] > max(_AS_GOOD, -ndtri(SIGNIFICANCE) * error))

    def caught(row: Row) -> str:
        bound = row["landing_bound_mean"]
        bounded = f" with a bound of {1000 * bound:.0f} mm" if bound else ""
        return f"{row['catch_rate']:.1%} at n = {row['n']:,}{bounded}"

    short = max((k for k, row in enumerate(rows) if falls_short(row)), default=-1)
    if (enough := rows[short + 1]) is last:
        return (
            f"{last['controller']} needs {last['n']:,} samples or more, since its catch rate was "
            f"still rising: {caught(rows[-2])}, and {caught(last)}."
        )
    span = f"{caught(enough)}, and {caught(last)}"
    if last["catch_rate"] < _RELIABLE:
        return f"Samples beyond {enough['n']:,} do not make {last['controller']} reliable: {span}."
    return (
        f"{enough['n']:,} samples are enough for {last['controller']}, as far as "
        f"{enough['rollouts']:,} throws can tell: {span}."
    )


def campaign_notes(capture: Capture, fits: Version) -> list[str]:
    """Where a campaign had to make do with a short capture."""
    facts, rows, notes = fits.facts, capture.version.rows, []
    if facts["left_out"]:
        sizes = ", ".join(map(str, facts["left_out"]))
        notes.append(f"Left out n = {sizes}: the capture has only {rows:,} samples.")
    wanted = fits.config["campaign"]["windows"]
    few = sorted((int(n), count) for n, count in facts["windows"].items() if count < wanted)
    if few:
        counts = ", ".join(f"{count} at n = {n}" for n, count in few)
        notes.append(
            f"The capture is too short for {wanted} disjoint windows ({counts}). The intervals "
            "for a new capture are then wide; with one window they say next to nothing."
        )
    if capture.source != "simulated":
        held_out = rows - facts["held_out_from"]
        notes.append(
            f"Simulated noise in flight is resampled from the {held_out:,} rows held out."
            if held_out
            else "Simulated noise in flight is resampled from the rows that were fitted, since too "
            "few are left to hold out. That flatters the supports."
        )
    return notes


def promises(supports: Version, rates: Sequence[Row]) -> list[str]:
    """For each n, the weakest promise among the windows that played, which are the first ones.

    Values of n that agree share a line.
    """
    weakest: dict[int, dict] = {}
    for row in supports.records(["n", "window", "method", "coverage", "promise"]):
        if any(rate["n"] == row["n"] and row["window"] < rate["windows"] for rate in rates):
            weakest[row["n"]] = min(weakest.get(row["n"], row), row, key=lambda r: r["coverage"])
    sizes: dict[tuple[str, str], list[str]] = {}
    for n, row in weakest.items():
        sizes.setdefault((row["method"], row["promise"]), []).append(str(n))
    return [f"n = {', '.join(ns)} ({method}): {text}" for (method, text), ns in sizes.items()]
