"""A support that holds over a range of distances, and the correction that makes it smaller."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.noise.profile import Profile
from kendama_core.noise.samples import ROUND_OFF
from kendama_core.noise.support import SHARE_METHODS, ConfidenceSupport, confidence_support

LARGEST_SLOPE = 0.5  # a reading that strays further from its truth is not of that truth


def steady_noise(errors: Floats, profile: Profile | None) -> Floats:
    """The errors as they would be at one distance: less each row's bias, and at one spread."""
    if profile is None or not profile.varies:
        return errors
    return (errors - profile.levels) / profile.scales


def range_support(
    errors: Floats,
    profile: Profile | None,
    epsilon: float,
    method: str,
    *,
    rows: slice = slice(None),
    unit: str = " m",
    doubt: Floats | None = None,
    **options: Any,
) -> ConfidenceSupport:
    """As `confidence_support` of `errors[rows]`, but for every distance of the errors' profile.

    A tolerance box is fitted to the steady noise, and put back at each row's bias and spread. The
    support is the least box that holds all of those. The other methods hold every row as it is.
    The `doubt` of the truth, on each axis, is added to both sides.
    """
    if doubt is not None:
        support = range_support(errors, profile, epsilon, method, rows=rows, unit=unit, **options)
        return replace(support, lower=support.lower - doubt, upper=support.upper + doubt)
    if profile is None:
        return confidence_support(errors[rows], epsilon, method, **options)
    if method in SHARE_METHODS and profile.varies:
        steady = (errors[rows] - profile.levels[rows]) / profile.scales[rows]
        support = confidence_support(steady, epsilon, method, **options)
        scales = profile.scales * profile.slack
        room = profile.between + ROUND_OFF * np.abs(profile.bias).max()
        lower = (profile.levels + scales * support.lower).min(axis=0) - room
        upper = (profile.levels + scales * support.upper).max(axis=0) + room
    else:
        support = confidence_support(errors[rows], epsilon, method, **options)
        lower, upper = support.lower, support.upper
        if profile.varies:
            lower, upper = np.minimum(lower, errors.min(0)), np.maximum(upper, errors.max(0))
    promise = f"{support.promise} {describe_range(profile, unit)}"
    return replace(support, lower=lower, upper=upper, promise=promise)


def describe_range(profile: Profile, unit: str) -> str:
    near, far = (f"{end:.4g}{unit}" for end in profile.span)
    what = "true distances" if unit else "true values"
    within = ", within the region that the target covered" * (profile.bias.shape[1] > 1)
    return (
        f"It is for {what} from {near} to {far}{within}, provided that bias and spread change "
        "smoothly between those recorded. It says nothing of any other."
    )


@dataclass(frozen=True, eq=False)
class Correction:
    """A reading's best estimate of the truth is `matrix @ reading + offset`."""

    matrix: Floats
    offset: Floats

    def errors_left(self, errors: Floats, truths: Floats) -> Floats:
        return (truths + errors) @ self.matrix.T + self.offset - truths


def fit_correction(profile: Profile) -> Correction | None:
    """Undo the profile's straight line. None if the readings do not follow their truth."""
    if np.linalg.norm(profile.slope, 2) > LARGEST_SLOPE:
        return None
    matrix = np.linalg.inv(np.eye(len(profile.slope)) + profile.slope).astype(float)
    return Correction(matrix, -matrix @ profile.offset)
