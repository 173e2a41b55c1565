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
from kendama_core.parameters import Parameters

MOST_AXES = 60  # states, inputs or outputs
LONGEST_HORIZON = 1000
_NEEDED = ("A", "B", "C", "input_limits")
LIMITS = {  # and what each axis of one stands for
    "state_limits": "state",
    "input_limits": "input",
    "output_limits": "output",
    "rate_limits": "input",
}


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


class PlantLimits(Parameters):
    """A plant whose model is to be fitted to a log."""

    period: float  # of a tick, in s
    input_limits: Region
    output_limits: Region
    rate_limits: Region | None = None
    input_units: tuple[str, ...] | None = None  # None: those of the log
    output_units: tuple[str, ...] | None = None

    def __init__(self, **given: Any) -> None:
        given = {key: value for key, value in given.items() if value is not None}
        keys, needed = PlantLimits.model_fields, ("period", "input_limits", "output_limits")
        if stray := sorted(given.keys() & Plant.model_fields.keys() - keys.keys()):
            raise InputError(
                f"a plant needs A, B, C to use {stray[0]}. To have its model fitted to a log, give "
                "only period, input_limits and output_limits"
            )
        checks.require_keys("a plant without A, B and C", given, keys, needed)
        sizes = {
            LIMITS[name]: Region.read(name, given[name], None, LIMITS[name]).axes
            for name in needed[1:]
        }
        super().__init__(**_regions(given, sizes) | {"period": checks.positive("period", given)})

    @property
    def inputs(self) -> int:
        return self.input_limits.axes

    @property
    def outputs(self) -> int:
        return self.output_limits.axes


def plant_of(given: Mapping[str, Any]) -> Plant | PlantLimits:
    has_model = any(given.get(key) is not None for key in "ABCabc")
    return Plant(**given) if has_model else PlantLimits(**given)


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
    plain: dict[str, Any] = {name: M.tolist() for name, M in found.items()}
    sizes = {"state": n, "input": m, "output": p}
    plain["operating_point"] = _operating_point(given.get("operating_point"), sizes)
    regions = _regions({"state_limits": [np.inf] * n, **given}, sizes)
    return plain | {"disturbance": None} | regions | _scalars(given, n, m)


def _regions(given: Mapping[str, Any], sizes: Mapping[str, int]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, each in LIMITS.items():
        if name in given:
            found[name] = Region.read(name, given[name], sizes[each], each)
            limits = found[name].as_limits(name)
            if name == "rate_limits" and (limits.offsets <= 0).any():
                raise InputError("rate_limits must let each input both rise and fall")
    if "disturbance" in given:
        W = Region.read("disturbance", given["disturbance"], sizes["state"], "state", True)
        W.as_disturbance("disturbance")
        found["disturbance"] = W
    for each in ("input", "output"):
        found[f"{each}_units"] = checks.units(each, given, sizes[each])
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
    found |= {name: checks.flag(name, given) for name in ("continuous", "integral_action")}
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
