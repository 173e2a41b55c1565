"""A user's plant, checked for all that can be checked without its sensor."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from kendama_core.control.plant import checks
from kendama_core.control.plant.dynamics import Dynamics
from kendama_core.control.plant.linear import LinearPlant, OperatingPoint
from kendama_core.control.plant.regions import Region, numbers
from kendama_core.control.plant.systems import system_keys
from kendama_core.errors import InputError

MOST_AXES = 60  # states, inputs or outputs
LONGEST_HORIZON = 1000
_NEEDED = ("A", "B", "C", "input_limits")


class Plant(LinearPlant):
    """It is checked as it is made. docs/plant-reference.md describes its keys."""

    def __init__(self, **given: Any) -> None:
        given.pop("in_metres", None)  # older lakes and controller files have it, to no effect now
        super().__init__(**_checked({k: value for k, value in given.items() if value is not None}))
        checks.require_control(*self.one_tick, np.array(self.C), self.Q, self.K, self.L)
        dynamics = Dynamics.of(self)
        if not (count := len(dynamics.limits.offsets)):
            raise InputError("nothing is limited; give a finite limit on a state or an input")
        dynamics.centre(np.zeros(count))

    @classmethod
    def from_system(cls, system: Any, **given: Any) -> Self:
        """From a StateSpace of python-control or SciPy. A continuous one needs a `period`."""
        keys = system_keys(system, given.pop("period", None))
        if twice := keys.keys() & given.keys():
            raise InputError(f"the system gives {', '.join(sorted(twice))}; leave that out")
        return cls(**keys, **given)


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    checks.require_keys("a plant", given, Plant.model_fields, _NEEDED)
    n = len(np.atleast_1d(numbers("A", given["A"])))
    A = checks.matrix("A", given, (n, n), "be square")
    B = checks.matrix("B", given, (n, None), f"have a row for each of A's {n} states")
    C = checks.matrix("C", given, (None, n), f"have a column for each of A's {n} states")
    m, p = B.shape[1], len(C)
    if max(n, m, p) > MOST_AXES:
        raise InputError(f"a plant may have up to {MOST_AXES} states, inputs and outputs")
    found = {"A": A, "B": B, "C": C}
    for name, size in (("Q", n), ("R", m)):
        if name in given:
            found[name] = checks.weight(name, given, size)
    if "K" in given:
        found["K"] = checks.matrix("K", given, (m, n), f"be {m} x {n}, inputs by states")
    if "L" in given:
        found["L"] = checks.matrix("L", given, (n, p), f"be {n} x {p}, states by outputs")
    plain = {name: M.tolist() for name, M in found.items()}
    plain["output_units"] = checks.units("output", given, p)
    plain["input_units"] = checks.units("input", given, m)
    point = _operating_point(given.get("operating_point"), {"state": n, "input": m, "output": p})
    return plain | _regions(given, n, m) | _scalars(given, n, m) | {"operating_point": point}


def _regions(given: Mapping[str, Any], n: int, m: int) -> dict[str, Any]:
    given, found = {"state_limits": [np.inf] * n, **given}, dict[str, Any](disturbance=None)
    for name in ("state_limits", "input_limits", "rate_limits"):
        if name in given:
            axes, each = (n, "state") if name == "state_limits" else (m, "input")
            found[name] = Region.read(name, given[name], axes, each)
            limits = found[name].as_limits(name)
            if name == "rate_limits" and (limits.offsets <= 0).any():
                raise InputError("rate_limits must let each input both rise and fall")
    if "disturbance" in given:
        found["disturbance"] = Region.read("disturbance", given["disturbance"], n, "state", True)
        found["disturbance"].as_disturbance("disturbance")
    return found


def _scalars(given: Mapping[str, Any], n: int, m: int) -> dict[str, Any]:
    delay = checks.ticks("delay", given, 0, MOST_AXES) or 0
    if n + (memory := max(delay, "rate_limits" in given)) * m > MOST_AXES:
        raise InputError(
            f"the controller must remember {memory * m} inputs beside the plant's {n} states, and "
            f"can take {MOST_AXES} in all; use a longer tick, so that the delay is fewer of them"
        )
    found: dict[str, Any] = {"delay": delay or None}
    found["horizon"] = checks.ticks("horizon", given, delay + 1, LONGEST_HORIZON)
    found |= {name: checks.positive(name, given) for name in ("period", "rate_weight")}
    found["continuous"] = checks.flag("continuous", given)
    if found["continuous"] and not found["period"]:
        raise InputError("a continuous-time model needs the period of its ticks")
    if found["period"] and found["continuous"] is None:
        raise InputError(
            "with a period, say what A and B give: continuous = true for dx/dt, or "
            "continuous = false for the state one tick later"
        )
    if found["rate_weight"] and "rate_limits" not in given:
        raise InputError("rate_weight needs rate_limits")
    return found


def _operating_point(given: Any, sizes: Mapping[str, int]) -> OperatingPoint | None:
    if given is None:
        return None
    if not isinstance(given, Mapping | OperatingPoint):
        raise InputError("give operating_point as { state = [...], input = [...] }")
    given = {key: value for key, value in dict(given).items() if value is not None}
    checks.require_keys("operating_point", given, sizes, ("state", "input"))
    found = {key: numbers(f"operating_point.{key}", given[key]).ravel() for key in given}
    for key, values in found.items():
        if len(values) != sizes[key]:
            raise InputError(
                f"operating_point.{key} needs one value for each {key}, so {sizes[key]}; "
                f"got {len(values)}"
            )
    return OperatingPoint(**{key: values.tolist() for key, values in found.items()})
