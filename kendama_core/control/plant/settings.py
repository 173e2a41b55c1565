"""A user's plant as plain data, checked for all that can be checked without its sensor."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant import checks
from kendama_core.control.plant.dynamics import Dynamics
from kendama_core.control.plant.regions import Matrix, Region, numbers
from kendama_core.control.plant.systems import discretised, system_keys
from kendama_core.errors import InputError
from kendama_core.parameters import Parameters

MOST_AXES = 60  # states, inputs or outputs
LONGEST_HORIZON = 1000
_NEEDED = ("A", "B", "C", "input_limits")


class OperatingPoint(Parameters):
    """A steady state of the real plant, about which its model is linear."""

    state: tuple[float, ...]
    input: tuple[float, ...]
    output: tuple[float, ...] | None = None  # None: C times the state


class Plant(Parameters):
    """x+ = A x + B u + w and y = C x + v, over one tick, in distances from the operating point.

    Matrices are lists of rows or arrays. Q and R may be a number or a diagonal. Limits, readings,
    set-points and commands are always the plant's own values, and never distances.
    """

    A: Matrix
    B: Matrix
    C: Matrix
    state_limits: Region  # left out: none
    input_limits: Region
    disturbance: Region | None  # W, over one tick. Left out: it is to be learned from a log
    Q: Matrix | None = None  # None: I
    R: Matrix | None = None  # None: I
    K: Matrix | None = None  # u = K x. None: the LQR gain
    L: Matrix | None = None  # the observer's error follows A - L C. None: the Kalman gain
    horizon: int | None = None  # in ticks. None: from the speed of the LQR loop
    operating_point: OperatingPoint | None = None  # None: the origin
    rate_limits: Region | None = None  # on the change of u from one tick to the next
    rate_weight: float | None = None  # on that change, in multiples of R. None: one that fits
    delay: int | None = None  # ticks before an input acts
    period: float | None = None  # of a tick
    continuous: bool | None = None  # A and B give dx/dt
    output_units: tuple[str, ...] | None = None  # to which a log is converted. "": not stated
    input_units: tuple[str, ...] | None = None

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

    @property
    def outputs(self) -> int:
        return len(self.C)

    @property
    def inputs(self) -> int:
        return len(self.B[0])

    @property
    def memory(self) -> int:
        """How many of its last inputs the controller has to know."""
        return self.delay or int(self.rate_limits is not None)

    @property
    def one_tick(self) -> tuple[Floats, Floats]:
        """A and B in discrete time."""
        A, B = np.array(self.A), np.array(self.B)
        return discretised(A, B, self.period) if self.continuous and self.period else (A, B)

    @property
    def point(self) -> tuple[Floats, Floats, Floats]:
        """x, u and y at the operating point."""
        if not (given := self.operating_point):
            return np.zeros(len(self.A)), np.zeros(self.inputs), np.zeros(self.outputs)
        x = np.array(given.state)
        return x, np.array(given.input), np.array(given.output or np.array(self.C) @ x)

    def reading_at(self, x: Floats) -> Floats:
        """The outputs in this state, without noise or bias."""
        state, _, output = self.point
        return np.asarray(output + np.array(self.C) @ (x - state))

    @property
    def weights(self) -> tuple[Floats, Floats]:
        """Q and R."""
        states, inputs = np.shape(self.B)
        return np.array(self.Q or np.eye(states)), np.array(self.R or np.eye(inputs))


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
