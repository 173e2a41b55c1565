"""Whether a capture looks like independent draws from the truncated normal, and if not, why."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError
from kendama_core.noise import shape, symptoms
from kendama_core.noise.glitches import GATE, find_glitches, worth_of_a_row
from kendama_core.noise.samples import as_series, standardise, varies

_ALL_CLEAR = {
    "heavy_tails": "No sign of heavy tails or outliers.",
    "quantisation": "No sign of coarse quantisation.",
    "zero_spread": "Every axis varies.",
    "repeated_frames": "No sign of repeated frames.",
    "time_correlation": "No sign of correlation in time.",
    "drift": "No sign of drift.",
    "axis_correlation": "No sign of correlation between axes.",
    "moving_target": "No sign of a moving target.",
    "skew": "No sign of skew.",
    "two_clusters": "No sign of a second cluster.",
}
_ORDINARY = "No sign of heavy tails: they pass 3 sigma, but no further than an ordinary normal's."
DIAGNOSES = tuple(_ALL_CLEAR)

_TESTS = {
    "heavy_tails": shape.far_samples,
    "quantisation": symptoms.quantisation,
    "repeated_frames": symptoms.repeated_frames,
    "time_correlation": symptoms.time_correlation,
    "drift": symptoms.drift,
    "axis_correlation": symptoms.axis_correlation,
    "moving_target": symptoms.moving_target,
    "two_clusters": shape.two_clusters,
}


@dataclass(frozen=True)
class Finding:
    name: str
    flagged: bool
    message: str


@dataclass(frozen=True)
class Diagnosis:
    """One finding for each name in DIAGNOSES, in that order."""

    findings: tuple[Finding, ...]
    effective_n: int
    beyond_cut: bool = False  # no fault in a camera, but the paper's model has no such samples

    @property
    def violations(self) -> tuple[str, ...]:
        """The findings that void the calibrated box, which bounds each axis on its own."""
        return tuple(f.name for f in self.findings if f.flagged and f.name != "axis_correlation")

    @property
    def model_holds(self) -> bool:
        return not (self.violations or self.beyond_cut)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(finding.message for finding in self.findings if finding.flagged)


def diagnose(samples: ArrayLike, axes: Sequence[str] | None = None) -> Diagnosis:
    """Test (n, axes) samples, in the order recorded. `axes` names them in the messages.

    Glitches are reported under heavy tails, and left out of every test, which they would swamp.
    """
    series = as_series(samples)
    names = [f"axis {i}" for i in range(len(series))] if axes is None else list(axes)
    if len(names) != len(series):
        raise InputError(f"got {len(names)} axis names for samples with {len(series)} axes")

    wild = find_glitches(series)
    if glitches := int(np.count_nonzero(wild)):
        series = np.compress(~wild, series, axis=1)
    live, worth = varies(series), worth_of_a_row(series, wild)
    effective_n, beyond_cut = max(1, round(worth * len(wild))), False
    seen = {"zero_spread": _zero_spread(series, live, names)}
    if live.any():
        values = series if live.all() else series[live]
        live_names = tuple(names[i] for i in np.flatnonzero(live))
        kept_n = min(effective_n, series.shape[1])
        trace = symptoms.Trace(live_names, values, standardise(values), kept_n)
        seen |= {name: test(trace) for name, test in _TESTS.items()}
        if not seen["two_clusters"]:  # which would explain both
            seen["skew"] = shape.skew(trace)
            seen["heavy_tails"] = seen["heavy_tails"] or shape.excess_kurtosis(trace)
        beyond_cut = shape.beyond_the_cut(trace)
    else:
        seen["repeated_frames"] = "Repeated frames: every row is the same."
    if glitches:
        rest = f" Among the rest: {seen['heavy_tails']}" if seen.get("heavy_tails") else ""
        seen["heavy_tails"] = (
            f"Outliers: {glitches:,} of {len(wild):,} samples lie over {GATE:g} robust sd from "
            f"the median.{rest}"
        )
    clear = _ALL_CLEAR | ({"heavy_tails": _ORDINARY} if beyond_cut else {})
    findings = (
        Finding(name, seen.get(name) is not None, seen.get(name) or all_clear)
        for name, all_clear in clear.items()
    )
    return Diagnosis(tuple(findings), effective_n, beyond_cut)


def _zero_spread(series: Floats, live: Bools, names: list[str]) -> str | None:
    """An axis that never changes, or that is frozen for at least half of the capture."""
    n = series.shape[1]
    if not live.all():
        flat = ", ".join(names[i] for i in np.flatnonzero(~live))
        return (
            f"Zero spread: all {n:,} samples of {flat} are identical, so they say nothing about "
            f"the noise. The tracker may be frozen, or the noise finer than its resolution."
        )
    for name, values in zip(names, series, strict=True):
        longest = np.diff(np.flatnonzero(np.diff(values)), prepend=-1, append=n - 1).max()
        if longest >= max(n / 2, symptoms.FEWEST_SAMPLES):
            return (
                f"Zero spread: {name} is identical for {longest:,} of {n:,} samples in a row. "
                f"The tracker may have frozen, and the rest may understate the noise."
            )
    return None
