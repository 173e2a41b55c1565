"""From a plant's limits and its log to a state-space model, with its held-out residuals."""

import math
from dataclasses import dataclass

import numpy as np

from kendama_core.arrays import Bools, Floats
from kendama_core.control.plant.gains import kalman_gain, state_at_rest
from kendama_core.control.plant.learned.armax import HIGHEST_ORDER, LONGEST_DELAY, Armax, fit_armax
from kendama_core.control.plant.learned.log import EXPERIMENT, SAME_RATE, Log, filled
from kendama_core.control.plant.settings import MOST_AXES, Plant, PlantLimits
from kendama_core.errors import InputError, SolverError
from kendama_core.words import counted

SETTLING = 50  # ticks after the start or a long gap, in which a filter forgets how it began
EVIDENCE, EVIDENCE_PER_COEFFICIENT = 15.0, 3.0  # that an input acts; chance gives 1 for each
NOISE_RATIOS = 10.0 ** np.arange(-4, 1.5)  # of the process's noise to the sensor's
TICKS_TO_CHOOSE, MOST_PHASES = 5000, 10


@dataclass(frozen=True, eq=False)
class Fit:
    """A model in innovation form: x+ = A x + B u + L e and y = C x + e."""

    plant: Plant
    log: Log  # with a row for each of the model's ticks
    residuals: Floats  # e at each tick, from a model that was not fitted to it. NaN where unknown
    stride: int = 1  # of the user's ticks, in one of the model's
    order: int | None = None  # None: the model is the user's own
    delays: tuple[int, ...] = ()  # of each input, in the model's ticks

    def predicted(self, ticks: int) -> Floats:
        """The outputs from the inputs alone, starting from the observer's state every `ticks`."""
        plant, (A, B) = self.plant, self.plant.one_tick
        u, y = _distances(plant, self.log)
        C, L, pushes = np.array(plant.C), np.array(plant.L), u @ B.T
        x, free, found = state_at_rest(A, B, C, L, u[0], y[0]), np.zeros(len(A)), np.empty_like(y)
        for k, push in enumerate(pushes):
            free = free if k % ticks else x
            found[k] = C @ free
            x, free = A @ x + push + L @ (y[k] - C @ x), A @ free + push
        return np.asarray(found + plant.point[2])

    @property
    def description(self) -> str:
        if self.order is None:
            return "The model is the config's own."
        named = zip(self.log.names, self.delays, strict=False)
        delays = ", ".join(f"{counted(ticks, 'tick')} for {name}" for name, ticks in named)
        text = f"The fitted model has order {self.order}, and its delays are {delays}."
        if self.stride > 1:
            text += (
                f" Its tick is {self.plant.period:g} s, as the log's rows or the delays are that "
                f"long, so the controller changes its input in one step of every {self.stride}."
            )
        return text


def fit_model(given: Plant | PlantLimits, log: Log) -> Fit:
    """A plant that has its own A, B and C gains only an observer."""
    period = given.period if given.period and log.times is not None else 1.0
    log, stride = log.without_spikes(), max(math.ceil(log.step / period - SAME_RATE), 1)
    if isinstance(given, Plant):
        if stride > 1:
            raise InputError(
                f"the log has fewer rows than the plant has ticks of {period:g} s. Log every tick, "
                "or leave out A, B and C to have a model fitted at the log's own rate"
            )
        return _with_observer(given, log.every(period))
    while True:
        ticks = log.every(stride * period)
        ticks.require_excitation()
        u, y = filled(ticks.inputs), filled(ticks.outputs)
        signals = u.shape[1] + y.shape[1]
        order = int(np.clip(MOST_AXES // (2 * signals), 1, HIGHEST_ORDER))
        longest = max(min(LONGEST_DELAY, len(u) // 12, MOST_AXES // signals - order), 0)
        count = min(round(stride * period / log.step), TICKS_TO_CHOOSE // len(u), MOST_PHASES)
        phases = [ticks, *(log.every(stride * period, k / count) for k in range(1, count))]
        all_u = (np.stack([filled(each.inputs) for each in phases], 1) - u.mean(0)) / u.std(0)
        all_y = (np.stack([filled(each.outputs) for each in phases], 1) - y.mean(0)) / y.std(0)
        usable = _usable(np.logical_and.reduce([each.whole for each in phases]))
        armax = fit_armax(all_u, all_y, usable, order, longest)
        least = EVIDENCE + EVIDENCE_PER_COEFFICIENT * armax.structure.order * y.shape[1]
        idle = np.flatnonzero(armax.evidence < least)
        # Longer ticks reach a longer delay, and lift a slow plant's moves out of the noise.
        if len(u) < 24 * LONGEST_DELAY or not (len(idle) or max(armax.structure.delays) >= longest):
            break
        stride *= 2
    if len(idle):
        raise InputError(
            f"{log.names[idle[0]]} has no effect on the outputs that stands out from their noise. "
            f"Check the columns. {EXPERIMENT}"
        )
    plant, structure = _realised(given, armax, u, y, stride), armax.structure
    residuals = armax.residuals * y.std(axis=0)
    return Fit(plant, ticks, residuals, stride, structure.order, structure.delays)


def _usable(whole: Bools) -> Bools:
    """A lost tick is bridged. After the start or a longer gap, the plant's past is unknown."""
    settling = min(SETTLING, len(whole) // 12)
    lost = np.convolve(np.append([True] * 3, ~whole), np.ones(3), "valid")[:-1] == 3
    return np.asarray(whole & (np.convolve(lost, np.ones(settling))[: len(whole)] == 0))


def _realised(limits: PlantLimits, armax: Armax, u: Floats, y: Floats, stride: int) -> Plant:
    """In block observer form. The states count in deviations of the log's outputs."""
    delay, (order, p, _) = min(armax.structure.delays), armax.on_outputs.shape
    on_inputs, u_size, y_size = armax.on_inputs[delay:], u.std(axis=0), y.std(axis=0)
    n = len(on_inputs) * p
    A, L = np.eye(n, k=p), np.zeros((n, p))
    A[: order * p, :p] = armax.on_outputs.reshape(-1, p)
    noise = np.kron(armax.structure.noise_polynomial[1:, None], np.eye(p))
    L[: len(noise)] = noise
    # The operating point is the steady state that is nearest to the log's mean.
    balance = np.hstack([np.eye(p) - armax.on_outputs.sum(axis=0), -on_inputs.sum(axis=0)])
    y_rest, u_rest = np.split(np.linalg.lstsq(balance, armax.constant)[0], [p])
    given = dict(limits) | {"period": stride * limits.period, "continuous": False}
    return Plant(
        **given,
        A=A,
        B=on_inputs.reshape(n, -1) / u_size,
        C=np.eye(p, n) * y_size[:, None],
        L=(A[:, :p] + L) / y_size,
        Q=np.eye(n, p) @ np.eye(p, n),
        R=1 / u_size**2,
        delay=delay,
        operating_point={
            "state": np.zeros(n),
            "input": u.mean(axis=0) + u_rest * u_size,
            "output": y.mean(axis=0) + y_rest * y_size,
        },
    )


def _distances(plant: Plant, log: Log) -> tuple[Floats, Floats]:
    """From the operating point: the input that acts in each tick, and the outputs."""
    u = np.pad(filled(log.inputs), ((plant.delay or 0, 0), (0, 0)), "edge")[: len(log.inputs)]
    return u - plant.point[1], filled(log.outputs) - plant.point[2]


def _with_observer(plant: Plant, log: Log) -> Fit:
    """Unless the plant has an L, it gets the Kalman gain that predicts the log best."""
    log.require_length()
    (A, B), C, (u, y) = plant.one_tick, np.array(plant.C), _distances(plant, log)
    usable, sizes = _usable(log.whole), np.maximum(y.std(axis=0), 1e-12)

    def innovations(L: Floats, ticks: int) -> Floats:
        x, F = state_at_rest(A, B, C, L, u[0], y[0]), A - L @ C
        return np.asarray(y[:ticks] - response(F, u[:ticks] @ B.T + y[:ticks] @ L.T, x) @ C.T)

    def error(L: Floats) -> float:
        return float(
            ((innovations(L, TICKS_TO_CHOOSE) / sizes)[usable[:TICKS_TO_CHOOSE]] ** 2).sum()
        )

    gains = [np.array(plant.L)] if plant.L else []
    pushes = np.abs(B) @ u.std(axis=0) + np.abs(np.linalg.pinv(C)) @ sizes
    for ratio in () if gains else NOISE_RATIOS:
        try:
            gains.append(kalman_gain(A, C, ratio * pushes, sizes))
        except SolverError:
            if ratio == NOISE_RATIOS[-1] and not gains:
                raise
    L = min(gains, key=error)
    residuals = np.where(usable[:, None], innovations(L, len(y)), np.nan)
    return Fit(Plant(**dict(plant) | {"L": L}), log, residuals)


def response(F: Floats, pushes: Floats, x: Floats) -> Floats:
    """The states of x+ = F x + push, from this one on."""
    states = np.empty_like(pushes)
    for k, push in enumerate(pushes):
        states[k], x = x, F @ x + push
    return states
