"""A plant's limits and disturbance as plain data: the game's four forms, on any number of axes."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.errors import InputError
from kendama_core.parameters import Parameters
from kendama_core.sets.box import Box
from kendama_core.sets.halfspaces import Halfspaces, LinearProgram
from kendama_core.sets.polytope import ConvexSet, Polytope
from kendama_core.sets.records import FORMS, FORMS_IN_WORDS
from kendama_core.sets.series import HullSum

LARGEST = 1e15  # of any number: the solvers take what is far beyond it for infinity
MOST_ROWS = 256  # vertices or normals of a set
MOST_AXES_WITH_HULL = 8  # past this, turning vertices into facets or back can take hours
Matrix = tuple[tuple[float, ...], ...]
Bounds = tuple[float | None, ...]  # None, which JSON can hold, stands for no limit


def numbers(name: str, given: Any, endless: float | None = None) -> Floats:
    """An array of finite numbers. With `endless`, that infinity is allowed, and None means it."""
    try:
        if endless and isinstance(given, list | tuple):
            given = [endless if value is None else value for value in given]
        values = np.asarray(given)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if values.dtype.kind not in "fiu" or not values.size:
        raise InputError(f"{name} must be numbers; got {str(given)[:60]}")
    values = values.astype(float)
    if (bad := ~(np.abs(values) < LARGEST) & (values != endless)).any():
        allowed = f", or {endless} for no limit" if endless else ""
        raise InputError(f"{name} holds {values[bad][0]:g}; it needs finite numbers{allowed}")
    return values


class Region(Parameters):
    """A set in exactly one of four forms. A bare list is taken as half-widths."""

    half_widths: Bounds | None = None
    lower: Bounds | None = None
    upper: Bounds | None = None
    vertices: Matrix | None = None
    normals: Matrix | None = None
    offsets: tuple[float, ...] | None = None

    @classmethod
    def read(
        cls, name: str, given: Any, axes: int | None, each: str, bounded: bool = False
    ) -> Self:
        """`each` is what an axis stands for. The set may be endless unless it is `bounded`.

        With no number of `axes`, it has as many as were given.
        """
        if isinstance(given, Box):
            given = {"lower": given.lower, "upper": given.upper}
        elif isinstance(given, Polytope):
            given = {"normals": given.normals, "offsets": given.offsets}
        elif not isinstance(given, Mapping):
            given = dict(given) if isinstance(given, Parameters) else {"half_widths": given}
        given = {key: value for key, value in given.items() if value is not None}
        if set(given) not in FORMS:
            raise InputError(f"{name}: {FORMS_IN_WORDS}; got {', '.join(given) or 'nothing'}")
        fields: dict[str, Any] = {}
        for key, value in given.items():
            rows, label = key in ("vertices", "normals"), f"{name}.{key}"
            endless = -np.inf if key == "lower" else np.inf
            values = numbers(label, value, None if bounded or rows or key == "offsets" else endless)
            values = np.atleast_2d(values) if rows else np.atleast_1d(values)
            axes = axes or (None if key == "offsets" else values.shape[-1])
            if values.ndim != 1 + rows or (key != "offsets" and values.shape[-1] != axes):
                raise InputError(
                    f"{label} needs one value for each {each}{' in each row' * rows}, so {axes}; "
                    f"got {' x '.join(map(str, values.shape))}"
                )
            if len(values) > MOST_ROWS:
                raise InputError(f"{label} has {len(values)} rows; the limit is {MOST_ROWS}")
            fields[key] = np.where(np.isinf(values), None, values).tolist()  # type: ignore[call-overload]
        if "normals" in fields and len(fields["normals"]) != len(fields["offsets"]):
            raise InputError(f"{name}: give one offset for each normal")
        if not all(map(any, fields.get("normals", ()))):
            raise InputError(f"{name}.normals has a row of zeros")
        return cls(**fields)

    def as_limits(self, name: str) -> ConvexSet:
        """It has no rows if it limits nothing."""
        region = self._faceted(name)
        if isinstance(region, Box) and region.is_empty:
            raise InputError(f"{name} is empty: a lower limit is above its upper one")
        return region

    def as_disturbance(self, name: str) -> Box | HullSum:
        """Its vertices may lie in a line or a plane, as when it enters through the input."""
        if self.vertices is not None:
            points = np.array(self.vertices)
        else:
            region = self._faceted(name)
            if region.offsets.min() < 0:
                raise InputError(f"{name} must hold the origin")
            if not np.isfinite(region.bounds.offsets).all():
                raise InputError(f"{name} must be bounded")
            if isinstance(region, Box) or region.dimension == 1:
                return region.bounds
            _require_few_axes(name, region.dimension, "vertices")
            if not len(points := region.vertices):
                raise InputError(f"{name} is flat; give it as a box or by its vertices")
        if not _surround_origin(points):
            raise InputError(f"{name} must hold the origin")
        return HullSum(points[:, None, :])

    @property
    def axes(self) -> int:
        rows = self.vertices or self.normals
        return len(rows[0] if rows else self.half_widths or self.upper or ())

    @property
    def is_box(self) -> bool:
        return self.normals is None and self.vertices is None

    def as_box(self, name: str) -> Box:
        """Infinite where there is no limit."""
        upper = numbers(name, self.half_widths or self.upper, np.inf)
        return Box(-upper if self.half_widths else numbers(name, self.lower, -np.inf), upper)

    def _faceted(self, name: str) -> ConvexSet:
        if self.normals is not None:
            lengths = np.linalg.norm(H := np.array(self.normals), axis=1)
            return Halfspaces(H / lengths[:, None], np.array(self.offsets) / lengths)
        if self.vertices is not None:
            if (points := np.array(self.vertices)).shape[1] == 1:
                return Box.around(points)
            _require_few_axes(name, points.shape[1], "normals and offsets")
            hull = Polytope.hull(points)
            return Halfspaces(hull.normals, hull.offsets)
        box = self.as_box(name)
        finite = np.isfinite(box.offsets)
        return box if finite.all() else Halfspaces(box.normals[finite], box.offsets[finite])


def _require_few_axes(name: str, axes: int, form: str) -> None:
    if axes > MOST_AXES_WITH_HULL:
        raise InputError(f"on over {MOST_AXES_WITH_HULL} axes, give {name} as a box or by {form}")


def _surround_origin(points: Floats) -> bool:
    """They do unless some direction has all of them ahead of the origin."""
    size = np.abs(points).max(axis=0)
    ahead = LinearProgram(-points / np.where(size > 0, size, 1.0), -np.ones(len(points)))
    return ahead.maximise(np.zeros(points.shape[1])) == -np.inf
