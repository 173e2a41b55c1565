"""A user's plant as plain data, checked for all that can be checked without its sensor."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.regions import Matrix, Region, numbers
from kendama_core.errors import InputError
from kendama_core.parameters import Parameters
from kendama_core.sets.tube import require_stable

MOST_AXES = 60  # states, inputs or outputs
LONGEST_HORIZON = 1000
MARGINAL = 1 - 1e-7  # a mode this slow does not decay; rounding moves a repeated eigenvalue more
RANK_TOLERANCE = 1e-10


class Plant(Parameters):
    """x+ = A x + B u + w and y = C x + v, over one tick. It is to be brought to x = 0.

    Matrices are lists of rows or arrays. Q and R may be a number or a diagonal.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    state_limits: Region
    input_limits: Region
    disturbance: Region  # W
    Q: Matrix | None = None  # None: I
    R: Matrix | None = None  # None: I
    K: Matrix | None = None  # u = K x. None: the LQR gain
    L: Matrix | None = None  # the observer's error follows A - L C. None: the Kalman gain
    horizon: int | None = None  # in ticks. None: from the speed of the LQR loop

    def __init__(self, **given: Any) -> None:
        super().__init__(**_checked({k: value for k, value in given.items() if value is not None}))

    @property
    def outputs(self) -> int:
        return len(self.C)

    @property
    def weights(self) -> tuple[Floats, Floats]:
        """Q and R."""
        states, inputs = np.shape(self.B)
        return np.array(self.Q or np.eye(states)), np.array(self.R or np.eye(inputs))


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    keys = Plant.model_fields
    for key in given.keys() - keys.keys():
        near = [key.upper()] if key.upper() in keys else difflib.get_close_matches(key, keys, n=1)
        hint = f"did you mean {near[0]}?" if near else f"valid keys: {', '.join(keys)}"
        raise InputError(f"unknown key {key}; {hint}")
    if absent := [key for key, field in keys.items() if field.is_required() and key not in given]:
        raise InputError(f"a plant needs {', '.join(absent)}")

    n = len(np.atleast_1d(numbers("A", given["A"])))
    A = _matrix("A", given, (n, n), "be square")
    B = _matrix("B", given, (n, None), f"have a row for each of A's {n} states")
    C = _matrix("C", given, (None, n), f"have a column for each of A's {n} states")
    m, p = B.shape[1], len(C)
    if max(n, m, p) > MOST_AXES:
        raise InputError(f"a plant may have up to {MOST_AXES} states, inputs and outputs")
    found = {"A": A, "B": B, "C": C}
    for name, size in (("Q", n), ("R", m)):
        if name in given:
            found[name] = _weight(name, given, size)
    if "K" in given:
        found["K"] = _matrix("K", given, (m, n), f"be {m} x {n}, inputs by states")
    if "L" in given:
        found["L"] = _matrix("L", given, (n, p), f"be {n} x {p}, states by outputs")

    regions = {
        "state_limits": Region.read("state_limits", given["state_limits"], n, "state"),
        "input_limits": Region.read("input_limits", given["input_limits"], m, "input"),
    }
    for name, region in regions.items():
        region.as_limits(name)
    regions["disturbance"] = Region.read("disturbance", given["disturbance"], n, "state", True)
    regions["disturbance"].as_disturbance("disturbance")

    horizon = given.get("horizon")
    whole = isinstance(horizon, int | np.integer) and not isinstance(horizon, bool)
    if horizon is not None and not (whole and 1 <= horizon <= LONGEST_HORIZON):
        raise InputError(f"horizon must be from 1 to {LONGEST_HORIZON} ticks; got {horizon!r}")
    _require_control(found)
    return {name: M.tolist() for name, M in found.items()} | regions | {"horizon": horizon}


def _matrix(
    name: str, given: Mapping[str, Any], shape: tuple[int | None, int | None], rule: str
) -> Floats:
    """A flat list is a column or a row, whichever fits."""
    values = numbers(name, given[name])
    forms = [values] if values.ndim > 1 else [values.reshape(-1, 1), values.reshape(1, -1)]
    for M in forms:
        if M.ndim == 2 and all(
            size in (None, own) for size, own in zip(shape, M.shape, strict=True)
        ):
            return M
    shown = " x ".join(map(str, values.shape)) if values.ndim > 1 else f"a list of {values.size}"
    raise InputError(f"{name} must {rule}; it is {shown}")


def _weight(name: str, given: Mapping[str, Any], size: int) -> Floats:
    values = numbers(name, given[name])
    if values.shape in ((), (size,)):
        M = np.eye(size) * values
    else:
        M = _matrix(name, given, (size, size), f"be a number, a diagonal or {size} x {size}")
    least, definite = np.linalg.eigvalsh(M)[0], name == "R"
    slack = RANK_TOLERANCE * np.abs(M).max()
    if np.abs(M - M.T).max() > slack or (least <= 0 if definite else least < -slack):
        raise InputError(f"{name} must be symmetric and positive {'semi' * (not definite)}definite")
    return M


def _require_control(found: Mapping[str, Floats]) -> None:
    A, B, C = (found[name] for name in "ABC")
    if mode := _lasting_mode_out_of_reach(A, B):
        raise InputError(f"the plant cannot be stabilised: no input moves {mode}. Check A and B")
    if mode := _lasting_mode_out_of_reach(A.T, C.T):
        raise InputError(f"the plant cannot be observed: no output shows {mode}. Check A and C")
    if "Q" in found and (mode := _lasting_mode_out_of_reach(A.T, found["Q"])):
        raise InputError(f"Q puts no weight on {mode}, so the controller would let it drift")
    if "K" in found:
        require_stable("K (as in u = K x)", "A + B K", A + B @ found["K"])
    if "L" in found:
        require_stable("L", "A - L C", A - found["L"] @ C)


def _lasting_mode_out_of_reach(A: Floats, B: Floats) -> str | None:
    """Grows the subspace that B reaches a block at a time, and looks at A on the rest."""
    rest = np.eye(len(A))  # an orthonormal basis of what is not reached
    fresh, size = B / np.maximum(np.linalg.norm(B, axis=0), 1e-300), 1.0
    while rest.size:
        U, values, _ = np.linalg.svd(rest.T @ fresh)
        if not (rank := int(np.count_nonzero(values > RANK_TOLERANCE * size))):
            modes, shapes = np.linalg.eig((rest.T @ A @ rest).T)
            if abs(modes[worst := np.abs(modes).argmax()]) < MARGINAL:
                return None
            state = np.abs(rest @ shapes[:, worst]).argmax()
            which = f"|eigenvalue| {abs(modes[worst]):.4g}, mostly x[{state}]"
            return f"a mode that does not decay ({which})"
        fresh, rest = A @ rest @ U[:, :rank], rest @ U[:, rank:]
        size = float(np.linalg.norm(fresh, 2))
    return None
