"""Checks of a plant's keys, each with one message that names the fault."""

import difflib
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.regions import Matrix, numbers
from kendama_core.errors import InputError
from kendama_core.sets.tube import require_stable

MARGINAL = 1 - 1e-7  # a mode this slow does not decay; rounding moves a repeated eigenvalue more
RANK_TOLERANCE = 1e-10


def require_keys(
    what: str, given: Collection[str], keys: Collection[str], needed: Collection[str]
) -> None:
    for key in (key for key in map(str, given) if key not in keys):
        near = [key.upper()] if key.upper() in keys else difflib.get_close_matches(key, keys, n=1)
        hint = f"did you mean {near[0]}?" if near else f"valid keys: {', '.join(keys)}"
        raise InputError(f"unknown key {key}; {hint}")
    if absent := [key for key in needed if key not in given]:
        raise InputError(f"{what} needs {', '.join(absent)}")


def ticks(name: str, given: Mapping[str, Any], least: int, most: int) -> int | None:
    if (value := given.get(name)) is None:
        return None
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be a whole number of ticks; got {value!r}")
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least} to {most} ticks; got {value}")
    return int(value)


def positive(name: str, given: Mapping[str, Any]) -> float | None:
    if name not in given:
        return None
    if (value := numbers(name, given[name])).ndim or value <= 0:
        raise InputError(f"{name} must be one number above zero; got {str(given[name])[:60]}")
    return float(value)


def flag(name: str, given: Mapping[str, Any]) -> bool | None:
    if not isinstance(value := given.get(name), bool | None):
        raise InputError(f"{name} must be true or false; got {str(value)[:60]!r}")
    return value


def units(each: str, given: Mapping[str, Any], count: int) -> list[str] | None:
    if (value := given.get(f"{each}_units")) is None:
        return None
    listed = value if isinstance(value, list | tuple) else [value] * count
    if len(listed) != count or not all(isinstance(unit, str) for unit in listed):
        raise InputError(
            f'{each}_units needs a unit such as "mm" for each {each}, so {count}; '
            f"got {str(value)[:60]}"
        )
    return [unit.strip() for unit in listed]


def matrix(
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


def weight(name: str, given: Mapping[str, Any], size: int) -> Floats:
    values = numbers(name, given[name])
    if values.shape in ((), (size,)):
        M = np.eye(size) * values
    else:
        M = matrix(name, given, (size, size), f"be a number, a diagonal or {size} x {size}")
    least, definite = np.linalg.eigvalsh(M)[0], name == "R"
    slack = RANK_TOLERANCE * np.abs(M).max()
    if np.abs(M - M.T).max() > slack or (least <= 0 if definite else least < -slack):
        raise InputError(f"{name} must be symmetric and positive {'semi' * (not definite)}definite")
    return M


def require_control(
    A: Floats, B: Floats, C: Floats, Q: Matrix | None, K: Matrix | None, L: Matrix | None
) -> None:
    if mode := _lasting_mode_out_of_reach(A, B):
        raise InputError(f"the plant cannot be stabilised: no input moves {mode}. Check A and B")
    if mode := _lasting_mode_out_of_reach(A.T, C.T):
        raise InputError(f"the plant cannot be observed: no output shows {mode}. Check A and C")
    if Q and (mode := _lasting_mode_out_of_reach(A.T, np.array(Q))):
        raise InputError(f"Q puts no weight on {mode}, so the controller would let it drift")
    if K:
        require_stable("K (as in u = K x)", "A + B K", A + B @ np.array(K))
    if L:
        require_stable("L", "A - L C", A - np.array(L) @ C)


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
