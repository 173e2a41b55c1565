"""Invariant sets that are kept as sums and known by their support functions.

They have no facets or vertices to list, so they scale to many states, and they may be flat.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.errors import SolverError
from kendama_core.sets.box import Box
from kendama_core.sets.invariant import spectral_radius
from kendama_core.sets.polytope import Supported, bounding_box

TAIL = 1e-5  # the ellipsoid that stands for the rest of a series, against the set's own size
FLATTEST = 1e-6  # of the widest axis: the size taken for an axis that nothing disturbs
MOST_POWERS, MOST_ENTRIES = 2**16, 2_500_000  # past either, the powers of A double no more
PROBES = 16  # directions, besides the axes, along which an invariant set is tested
_CHUNK = 100_000  # products at a time, which then stay in the cache


@dataclass(frozen=True, eq=False)
class HullSum:
    """A Minkowski sum of convex hulls. A box is one segment for each axis."""

    corners: Floats  # (corners of a hull, hulls, axes); a hull with fewer repeats its last

    @staticmethod
    def of(region: Box | HullSum) -> HullSum:
        if isinstance(region, HullSum):
            return region
        return HullSum(np.stack([np.diag(region.lower), np.diag(region.upper)]))

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[2])

    @property
    def bounds(self) -> Box:
        return Box(self.corners.min(axis=0).sum(axis=0), self.corners.max(axis=0).sum(axis=0))

    def mapped(self, matrix: Floats) -> HullSum:
        return HullSum(self.corners @ matrix.T)

    def __add__(self, other: HullSum) -> HullSum:
        rows = np.arange(max(len(self.corners), len(other.corners)))
        return HullSum(np.hstack([S.corners.take(rows, 0, mode="clip") for S in (self, other)]))

    def support(self, directions: Floats) -> Floats:
        """The largest value of d'x over the set, for each row d."""
        corners, hulls, _ = self.corners.shape
        points, step = self.corners.reshape(-1, self.dimension), 1 + _CHUNK // (corners * hulls)
        parts = (points @ directions[i : i + step].T for i in range(0, len(directions), step))
        sums = [part.reshape(corners, hulls, -1).max(axis=0).sum(axis=0) for part in parts]
        return np.concatenate(sums) if sums else np.zeros(0)

    def farthest(self, directions: Floats) -> Floats:
        """For each row d, a point of the set at which d'x is largest."""
        chosen = (self.corners @ directions.T).argmax(axis=0)
        return np.asarray(sum((chosen == k).T @ points for k, points in enumerate(self.corners)))

    def reduced(self, most_points: int) -> HullSum:
        """A set that holds this one, in which one box stands for the hulls that lose least by it.

        Segments along an axis lose nothing, so on one axis this is exact (Girard, 2005).
        """
        sides = np.ptp(self.corners, axis=0) / np.maximum(self.bounds.half_widths, 1e-300)
        loss = sides.sum(axis=1) - sides.max(axis=1)
        order = np.argsort(-loss, kind="stable")
        kept = min(most_points // len(self.corners), int(np.count_nonzero(loss > 0)))
        box = HullSum.of(HullSum(self.corners[:, order[kept:]]).bounds)
        return HullSum(self.corners[:, order[:kept]]) + box if kept else box


@dataclass(frozen=True, eq=False)
class Series:
    """R = D ⊕ A D ⊕ ... ⊕ A^(s-1) D ⊕ E, a hair outside the minimal RPI set of x+ = A x + d.

    E = {x : |T x| <= radius} is chosen so that A E ⊕ A^s D lies within E. Then A R ⊕ D, which is
    the same s terms and A E ⊕ A^s D, lies within R.
    """

    A: Floats
    disturbance: HullSum  # D
    powers: Floats  # (s, n, n)
    norm: Floats  # T
    radius: float

    @staticmethod
    def of(A: Floats, disturbance: HullSum) -> Series:
        reach, powers = disturbance.bounds.reach, np.eye(len(A))[None]
        while len(powers) < MOST_POWERS and powers.size < MOST_ENTRIES:
            powers = np.concatenate([powers, powers @ (powers[-1] @ A)])
            size = (np.abs(powers) @ reach).sum(axis=0)
            size = np.maximum(size, FLATTEST * size.max()) if size.any() else np.ones(len(A))
            scaled = powers * size / size[:, None]
            if np.linalg.norm(scaled[-1]) > 0.5:
                continue
            # The sum of |A^k x|² over k falls at each step, so its root is a norm that A shrinks.
            T = np.linalg.qr(scaled.reshape(-1, len(A)), mode="r") / size
            if (shrink := _gain(T, A)) >= 1:
                continue
            radii = np.linalg.norm(np.abs(T @ powers) @ reach, axis=1) / (1 - shrink)
            small = radii * (np.linalg.norm(np.linalg.inv(T), axis=1) / size).max() <= TAIL
            if small[1:].any():
                terms = 1 + int(small[1:].argmax())
                return Series(A, disturbance, powers[:terms].copy(), T, float(radii[terms]))
        raise SolverError(
            f"the invariant set did not converge in {len(powers):,} terms: the spectral radius "
            f"{spectral_radius(A):.6f} is too near 1; choose faster gains or a longer tick"
        )

    @property
    def dimension(self) -> int:
        return len(self.A)

    @cached_property
    def bounds(self) -> Box:
        return bounding_box((np.eye(self.dimension), self))

    def support(self, directions: Floats) -> Floats:
        """The largest value of d'x over the set, for each row d."""
        terms = [self.disturbance.support(d @ self.powers).sum() for d in directions]
        return np.asarray(terms + self._tail(directions))

    def farthest(self, directions: Floats) -> Floats:
        """For each row d, a point of the set at which d'x is largest, but for the ellipsoid."""
        pushes = [self.disturbance.farthest(d @ self.powers) for d in directions]
        return np.asarray(np.einsum("kij,dkj->di", self.powers, np.array(pushes)))

    def mapped(self, matrix: Floats) -> HullSum:
        """The image, with a box around that of the ellipsoid."""
        terms = np.einsum("kij,chj->ckhi", matrix @ self.powers, self.disturbance.corners)
        tail = HullSum.of(Box.symmetric(self._tail(matrix)))
        return HullSum(terms.reshape(len(terms), -1, len(matrix))) + tail

    def residual(self, *terms: tuple[Floats, Supported]) -> float:
        """How far M1 S1 ⊕ M2 S2 ⊕ ..., which is to be A R ⊕ D, sticks out of the set.

        The ellipsoid's condition proves it in every direction for the set's own A and D. The probes
        test those against the terms given.
        """
        spill = np.abs(self.norm @ self.powers[-1] @ self.A) @ self.disturbance.bounds.reach
        over = (_gain(self.norm, self.A) - 1) * self.radius + np.linalg.norm(spill)
        slanted = np.random.default_rng(0).normal(size=(PROBES, self.dimension))
        slanted /= np.linalg.norm(slanted, axis=1, keepdims=True)
        H = np.vstack([self.bounds.normals, slanted])
        outside = np.sum([S.support(H @ M) for M, S in terms], axis=0) - self.support(H)
        return float(max(outside.max(), over * np.linalg.norm(np.linalg.inv(self.norm), 2)))

    def _tail(self, directions: Floats) -> Floats:
        inverse = np.linalg.inv(self.norm)
        return np.asarray(self.radius * np.linalg.norm(directions @ inverse, axis=1))


def _gain(T: Floats, A: Floats) -> float:
    """The most that A stretches the norm |T x|."""
    return float(np.linalg.norm(T @ A @ np.linalg.inv(T), 2))
