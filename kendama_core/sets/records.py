"""Sets as plain data, for config files and stored controllers."""

from typing import Self

import numpy as np
from pydantic import model_validator

from kendama_core.parameters import Pair, Parameters
from kendama_core.sets.box import Box
from kendama_core.sets.polytope import ConvexSet, Polytope
from kendama_core.sets.tube import Tube, TubeModel

FORMS = ({"half_widths"}, {"lower", "upper"}, {"vertices"}, {"normals", "offsets"})
FORMS_IN_WORDS = "give half_widths, lower and upper, vertices, or normals and offsets"


class SetRecord(Parameters):
    """A set in the x-z plane, in exactly one of four forms."""

    half_widths: Pair | None = None
    lower: Pair | None = None
    upper: Pair | None = None
    vertices: tuple[Pair, ...] | None = None
    normals: tuple[Pair, ...] | None = None
    offsets: tuple[float, ...] | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if {name for name, value in self if value is not None} not in FORMS:
            raise ValueError(FORMS_IN_WORDS)
        if self.vertices is not None and len(self.vertices) < 3:
            raise ValueError("a polygon needs at least 3 vertices")
        if self.normals is not None and self.offsets is not None:
            if len(self.normals) != len(self.offsets):
                raise ValueError("give one offset for each normal")
            if not _surround_origin(self.normals):
                raise ValueError("the normals must be non-zero and enclose a bounded set")
        return self

    @classmethod
    def of(cls, region: ConvexSet) -> Self:
        if isinstance(region, Box):
            return cls(lower=region.lower.tolist(), upper=region.upper.tolist())
        return cls(normals=region.normals.tolist(), offsets=region.offsets.tolist())

    def to_set(self) -> ConvexSet:
        if self.half_widths is not None:
            return Box.symmetric(self.half_widths)
        if self.lower is not None:
            return Box(np.array(self.lower), np.array(self.upper))
        if self.vertices is not None:
            return Polytope.hull(self.vertices)
        H, h = np.array(self.normals), np.array(self.offsets)
        scale = np.linalg.norm(H, axis=1)
        return Polytope(H / scale[:, None], h / scale)


def _surround_origin(normals: tuple[Pair, ...]) -> bool:
    if len(normals) < 3 or (0.0, 0.0) in normals:
        return False
    x, z = np.array(normals).T
    angles = np.sort(np.arctan2(z, x))
    return bool(np.diff(angles, append=angles[0] + 2 * np.pi).max() < np.pi)


class TubeRecord(Parameters):
    """The four sets of a `Tube`."""

    r_est: SetRecord
    r_con: SetRecord
    state: SetRecord
    input: SetRecord

    @classmethod
    def of(cls, tube: Tube) -> Self:
        return cls(**{name: SetRecord.of(getattr(tube, name)) for name in cls.model_fields})

    def to_tube(self, model: TubeModel, support: Box) -> Tube:
        sets = {name: record.to_set() for name, record in self}
        return Tube(model, Box.symmetric(support.half_widths), **sets)
