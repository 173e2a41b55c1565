"""A linear plant as plain data."""

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.plant.regions import Matrix, Region
from kendama_core.control.plant.systems import discretised
from kendama_core.parameters import Parameters


class OperatingPoint(Parameters):
    """A steady state of the real plant, about which its model is linear."""

    state: tuple[float, ...]
    input: tuple[float, ...]
    output: tuple[float, ...] | None = None  # None: C times the state


class LinearPlant(Parameters):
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
    output_limits: Region | None = None
    integral_action: bool | None = None  # None: true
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

    @property
    def outputs(self) -> int:
        return len(self.C)

    @property
    def inputs(self) -> int:
        return len(self.B[0])

    @property
    def state_is_measured(self) -> bool:
        """Whether the outputs give the whole state, but for their noise."""
        return bool(np.linalg.matrix_rank(np.array(self.C)) == len(self.A))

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
