"""Polyhedra on any number of axes, which need not be bounded. Linear programs answer for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.errors import SolverError
from kendama_core.sets.box import Box
from kendama_core.sets.invariant import spectral_radius
from kendama_core.sets.polytope import Polytope, bounding_box

IMPLIED = 1 - 1e-6  # a limit is implied if no point uses more of it: ten times HiGHS's tolerance
MOST_STEPS = 50_000  # that a maximal invariant set may look ahead
TEST_SPACING = 8  # its rows are tested again after an eighth of the steps so far


class LinearProgram:
    """max d'x over H x <= h. It can grow, and each solve starts from the last one's basis."""

    def __init__(self, normals: Floats, offsets: Floats) -> None:
        import highspy  # only a plant needs it

        self._statuses = highspy.HighsModelStatus
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        free = np.full(normals.shape[1], np.inf)
        highs.addVars(len(free), -free, free)
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.add_rows(normals, offsets)

    def add_rows(self, normals: Floats, offsets: Floats) -> None:
        rows, columns = np.nonzero(normals)
        starts, values = np.searchsorted(rows, np.arange(len(normals))), normals[rows, columns]
        lower = np.full(len(offsets), -np.inf)
        indices = starts.astype(np.int32), columns.astype(np.int32)
        self._highs.addRows(len(offsets), lower, offsets, len(values), *indices, values)

    def add_weight(self, column: Floats) -> None:
        """One more variable, which may not be negative."""
        rows = np.flatnonzero(column).astype(np.int32)
        self._highs.addCol(0.0, 0.0, np.inf, len(rows), rows, column[rows])

    def maximise(self, direction: Floats) -> float:
        """Infinite if there is no bound, and minus that if there is no point."""
        highs, known, size = self._highs, self._statuses, float(np.abs(direction).max()) or 1.0
        places = np.arange(len(direction), dtype=np.int32)
        highs.changeColsCost(len(direction), places, direction / size)
        for _ in ("from the last basis", "afresh"):
            highs.run()
            if (status := highs.getModelStatus()) in (known.kOptimal, known.kModelEmpty):
                return float(highs.getObjectiveValue()) * size
            if status in (known.kUnbounded, known.kInfeasible):
                return np.inf if status == known.kUnbounded else -np.inf
            highs.clearSolver()
        raise SolverError(
            f"a linear program ended as {highs.modelStatusToString(status).lower()}; "
            "choose units in which the states and inputs are of like size"
        )

    def may_pass(self, direction: Floats, bound: float) -> bool:
        """Whether some point has d'x above the bound. If HiGHS cannot tell, one may."""
        try:
            return self.maximise(direction) > bound
        except SolverError:
            return True

    def solution(self) -> tuple[Floats, Floats]:
        """The last maximum's point, and the worth of each row's offset."""
        found = self._highs.getSolution()
        return np.array(found.col_value), np.abs(found.row_dual)


@dataclass(frozen=True, eq=False)
class Halfspaces(Polytope):
    """A `Polytope` whose vertices are not needed, and may not exist."""

    @property
    def is_empty(self) -> bool:
        return bool(self.support(np.zeros((1, self.dimension)))[0] == -np.inf)

    @cached_property
    def bounds(self) -> Box:
        """Infinite where the set is; an empty box for an empty set."""
        if self.is_empty:
            return Box(np.ones(self.dimension), -np.ones(self.dimension))
        return bounding_box((np.eye(self.dimension), self))

    def support(self, directions: Floats) -> Floats:
        if not len(self.offsets):
            return np.where(directions.any(axis=1), np.inf, 0.0)
        program = LinearProgram(self.normals, self.offsets)
        found = np.array([program.maximise(direction) for direction in directions])
        for row in np.flatnonzero(found == np.inf):  # from an old basis, HiGHS can say so wrongly
            found[row] = LinearProgram(self.normals, self.offsets).maximise(directions[row])
        return found


def maximal_invariant(A: Floats, limits: Floats, lasting: Floats | None = None) -> Halfspaces:
    """The states from which x+ = A x keeps limits @ x <= 1 for ever (Gilbert and Tan, 1991).

    A row that is implied at one step ahead is implied at every later one, so it is then dropped.
    Far ahead that is tested only now and then, as a few needless rows cost less than the tests.
    Each test ends at the first row that is still needed, which then goes last.
    `lasting` holds further limits, on what A does not change.
    """
    ahead = limits[limits.any(axis=1)]
    first = ahead if lasting is None else np.vstack([ahead, lasting])
    size = np.abs(np.vstack([first, ahead @ A])).max(axis=0, initial=0.0)  # evens out the units
    size[size == 0] = 1.0
    rows, program = [first], LinearProgram(first / size, np.ones(len(first)))
    next_test = 0
    for step in range(MOST_STEPS):
        ahead = ahead @ A
        if step == next_test:
            needed = (program.may_pass(row / size, IMPLIED) for row in ahead)
            implied = next((i for i, need in enumerate(needed) if need), len(ahead))
            ahead = np.roll(ahead[implied:], -1, axis=0)
            next_test += 1 + step // TEST_SPACING
        if not len(ahead := ahead[ahead.any(axis=1)]):
            lengths = np.linalg.norm(H := np.vstack(rows), axis=1)
            return Halfspaces(H / lengths[:, None], 1 / lengths)
        rows.append(ahead)
        program.add_rows(ahead / size, np.ones(len(ahead)))
    raise SolverError(
        f"the terminal set did not close in {MOST_STEPS:,} steps (spectral radius "
        f"{spectral_radius(A):.6f}); raise Q against R, or use a longer tick"
    )
