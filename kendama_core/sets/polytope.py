"""Bounded convex polytopes, and the algebra that they share with boxes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats
from kendama_core.errors import InputError
from kendama_core.sets.box import Box

SET_TOLERANCE = 1e-9  # m or m/s: far above rounding, far below anything physical


@dataclass(frozen=True, eq=False)
class Polytope:
    """{x : normals @ x <= offsets}, with unit normals, on two or more axes."""

    normals: Floats
    offsets: Floats

    @staticmethod
    def hull(points: ArrayLike) -> Polytope:
        """The convex hull of points (rows) that do not all lie in one plane."""
        from scipy.spatial import ConvexHull, QhullError

        x = np.asarray(points, dtype=float)
        try:
            hull = ConvexHull(x)
        except QhullError:
            raise InputError("the vertices enclose no area; give a flat set as a box") from None
        H = np.unique(hull.equations[:, :-1], axis=0)
        return Polytope(H, (H @ x[hull.vertices].T).max(axis=1))

    @property
    def dimension(self) -> int:
        return int(self.normals.shape[1])

    @cached_property
    def vertices(self) -> Floats:
        """One row per vertex; no rows if the set has no interior."""
        from scipy.spatial import HalfspaceIntersection

        inner = self._interior_point()
        if inner is None:
            return np.empty((0, self.dimension))
        halfspaces = np.column_stack([self.normals, -self.offsets])
        return np.asarray(HalfspaceIntersection(halfspaces, inner).intersections)

    def _interior_point(self) -> Floats | None:
        if self.offsets.min() > 1e-3 * self.offsets.max() > 0:
            return np.zeros(self.dimension)
        from scipy.optimize import linprog

        # The centre x and radius r of the largest ball inside: H x + r <= h.
        ball = linprog(
            c=np.append(np.zeros(self.dimension), -1.0),
            A_ub=np.column_stack([self.normals, np.ones(len(self.offsets))]),
            b_ub=self.offsets,
            bounds=(None, None),
        )
        return ball.x[:-1] if ball.success and ball.x[-1] > SET_TOLERANCE else None

    @property
    def is_empty(self) -> bool:
        return len(self.vertices) == 0

    @property
    def bounds(self) -> Box:
        """The bounding box; an empty box for an empty set."""
        if self.is_empty:
            return Box(np.ones(self.dimension), -np.ones(self.dimension))
        return Box.around(self.vertices)

    def support(self, directions: Floats) -> Floats:
        """The largest value of d'x over the set, for each row d."""
        return np.asarray((directions @ self.vertices.T).max(axis=-1))

    def contains(self, points: ArrayLike, tolerance: float = 0.0) -> Bools:
        """Whether each point (a row) lies in the set."""
        x = np.asarray(points, dtype=float)
        return np.asarray((x @ self.normals.T <= self.offsets + tolerance).all(axis=-1))


ConvexSet = Box | Polytope


class Supported(Protocol):
    """Any convex set. Its support function is all that tightening needs."""

    def support(self, directions: Floats) -> Floats: ...


def is_diagonal(matrix: Floats) -> bool:
    return np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal())


def holds_origin(region: ConvexSet) -> bool:
    return bool(region.offsets.min() >= 0)


def extreme_points(points: Floats) -> Floats:
    """The points without those that lie inside the hull of the others, where it has an inside."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return np.asarray(points[ConvexHull(points).vertices])
    except QhullError:
        return np.unique(points, axis=0)


def pairwise_sums(first: Floats, second: Floats) -> Floats:
    """The vertices of a Minkowski sum, from the vertices of its terms."""
    return extreme_points((first[:, None] + second[None]).reshape(-1, first.shape[1]))


def mapped_sum(*terms: tuple[Floats, ConvexSet]) -> ConvexSet:
    """M1 S1 ⊕ M2 S2 ⊕ ... for the given (M, S): a box if boxes meet diagonal matrices."""
    if all(isinstance(S, Box) and is_diagonal(M) for M, S in terms):
        centre = np.sum([M @ S.bounds.centre for M, S in terms], axis=0)
        half = np.sum([np.abs(M) @ S.bounds.half_widths for M, S in terms], axis=0)
        return Box(centre - half, centre + half)
    points = np.zeros((1, terms[0][1].dimension))
    for M, S in terms:
        points = pairwise_sums(points, S.vertices @ M.T)
    return Polytope.hull(points)


def tighten(constraints: ConvexSet, *errors: tuple[Floats, Supported]) -> ConvexSet:
    """The Pontryagin difference constraints ⊖ (M1 S1 ⊕ M2 S2 ⊕ ...), for the given (M, S).

    Each facet moves in by the errors' support along its normal. This is exact.
    """
    H = constraints.normals
    h = constraints.offsets - np.sum([S.support(H @ M) for M, S in errors], axis=0)
    if isinstance(constraints, Box):
        return Box(-h[constraints.dimension :], h[: constraints.dimension])
    return type(constraints)(H, h)


def bounding_box(*terms: tuple[Floats, Supported]) -> Box:
    """The least box that holds M1 S1 ⊕ M2 S2 ⊕ ..."""
    upper, lower = np.split(np.sum([S.support(np.vstack([M, -M])) for M, S in terms], axis=0), 2)
    return Box(0.0 - lower, upper)


def excess(outer: ConvexSet, *terms: tuple[Floats, Supported]) -> float:
    """How far M1 S1 ⊕ M2 S2 ⊕ ... sticks out of `outer`; at most zero if it lies inside."""
    return float(-tighten(outer, *terms).offsets.min())
