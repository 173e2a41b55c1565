"""Decides how far to believe a reading that the tube's sets rule out.

Either the sensor is at fault, or the plant has been knocked out of its tube. Believing a bad sensor
drives the plant through its limits, so the model is trusted until the readings have shown that they
move as the plant would from another state. A reading that only jitters shows nothing.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from kendama_core.arrays import Bools, Floats
from kendama_core.control.plant.liveness import Liveness, Signs
from kendama_core.control.plant.tightened import Tightened
from kendama_core.sets.box import Box
from kendama_core.sets.invariant import spectral_radius
from kendama_core.sets.polytope import bounding_box

GLITCH_TICKS = 3  # in a row, for which an impossible reading is always taken for the sensor's fault
ROUNDING = 1e-9  # of a reading's size, by which it may pass its bound
# A miss is loud noise or a poor model, and no jump, if it is within NEAR times the usual miss plus
# a share of the move that was expected. Misses are in spreads: half-widths of what is possible.
NEAR, MODEL_ERROR = 4.0, 0.5
# In each tick the usual miss fades towards one spread. While readings that look alive are being
# refused it grows instead, up to LOUDEST, so that a sensor which has become noisier is heard again.
FADING, GROWING, LOUDEST = 0.7, 1.1, 8.0
# A jump is believed once another state has foretold three readings in a row within CLOSE
# spreads. Where the model is too poor for that, eight will do that are BETTER than the estimate's.
CLOSE, BETTER = 2.0, 5.0
PROOF, FOR_CLOSE, FOR_BETTER = 24, 8, 3
# The model may be poorer than W says, and the integral action must still hear the sensor at rest.
# So this many times the miss of a reading that moves as it should is heard for as long as needed.
# A jump counts as such a miss if it follows another within so many ticks.
POORER, FORGETTING, TICKS_BETWEEN_JUMPS = 2.0, 0.995, 50
TICKS_PER_SPAN = 10  # of further doubt, for each span of its limits by which an output is far out
# An output without a limit is taken to range over this many spreads for each tube that fits within
# the loosest limit, and over no fewer than so many.
SPREADS_PER_TUBE, FEWEST_SPREADS = 10.0, 500.0


@dataclass(frozen=True, eq=False)
class Verdict:
    innovation: Floats  # what the observer is to be given
    possible: bool = False  # the sets allow the reading
    adrift: bool = False  # the estimate has left the tube, so the plan is to be made anew
    jump: Floats | None = None  # to add to the estimate of x first
    nudge: Floats | None = None  # a small move of x, to see whether the reading follows


class Watch:
    """Readings and forecasts are distances from the centre's outputs, less the sensor's bias."""

    def __init__(self, tube: Tightened) -> None:
        plant, model = tube.dynamics.plant, tube.model
        n, p, self._known = len(plant.A), plant.outputs, model.state_is_known
        self._A, self._C, self._L = model.A[:n, :n], model.C[:p, :n], model.observer_gain[:n, :p]
        self._possible = Box(tube.innovations.lower[:p], tube.innovations.upper[:p])
        reach, self._unmix = self._possible.reach, np.linalg.pinv(self._C)
        self.spread = np.maximum(reach, 1e-6 * reach.max() or ROUNDING)
        # How far each state is likely to jump, for a jump of one spread in the outputs.
        self._sizes = np.maximum(tube.estimate_error[:n], np.abs(self._unmix) @ self.spread)
        self._sizes = np.maximum(self._sizes, 1e-3 * self._sizes.max())
        self._range = _output_range(tube, self.spread)
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=max(4, 2 * math.ceil(n / p)))
        self._adapts = plant.integral_action is not False
        self._noise_width = 2 * tube.noise.half_widths[:p]
        self.reset(np.zeros(p))

    def reset(self, forecast: Floats) -> None:
        self._last_forecast = forecast
        self._heard, self._since_jump = np.zeros(len(forecast)), math.inf
        self.liveness, self._usual = Liveness(self._noise_width, self.spread), 1.0
        self._impossible, self._was_believed = 0, False  # readings in a row; and any of them
        self.lose_reading()

    def lose_reading(self) -> None:
        self._recent.clear()
        self._start_proof()

    def judge(self, reading: Floats, forecast: Floats) -> Verdict:
        verdict = self._judge(reading, forecast)
        self._last_forecast = forecast if verdict.jump is None else reading
        needed, self._since_jump = POORER * np.abs(reading - forecast), self._since_jump + 1
        self._heard = np.minimum(self._heard, np.maximum(FORGETTING * self._heard, needed))
        if self._adapts and verdict.adrift and not verdict.possible:
            if verdict.jump is None or self._since_jump < TICKS_BETWEEN_JUMPS:
                self._heard = np.maximum(self._heard, needed)
            self._since_jump = self._since_jump if verdict.jump is None else 0
        return verdict

    def _judge(self, reading: Floats, forecast: Floats) -> Verdict:
        innovation = reading - forecast
        cut = np.minimum(np.maximum(innovation, self._possible.lower), self._possible.upper)
        outside = np.abs(innovation - cut) > ROUNDING * (self.spread + np.abs(reading))
        possible, outside = not outside.any(), outside & (np.abs(innovation) > self._heard)
        cut = np.where(outside, cut, innovation)
        signs = self.liveness.observe(reading, outside & (self._impossible > 0))
        self._usual = max(FADING * self._usual, 1.0)
        if self._adapts:
            follows = signs.moved & ~outside
            self._heard = np.maximum(self._heard, follows * POORER * np.abs(innovation))
        if outside.any():
            self._impossible += 1
            verdict = self._doubt(innovation, cut, outside, signs, forecast)
            self._was_believed |= verdict.adrift
            return verdict
        caught_up = self._was_believed and self._impossible > GLITCH_TICKS
        if self._impossible:
            self._impossible, self._was_believed = 0, False
            self.lose_reading()
        return Verdict(innovation, possible, adrift=caught_up)

    def _doubt(
        self, innovation: Floats, cut: Floats, outside: Bools, signs: Signs, forecast: Floats
    ) -> Verdict:
        misses, expected = np.abs(innovation) / self.spread, forecast - self._last_forecast
        gate = NEAR * self._usual + MODEL_ERROR * np.abs(expected) / self.spread
        far = outside & (misses > gate)
        jump, error = self._weigh(innovation, signs.moved, misses.max())
        wait = self._ticks_to_wait(forecast + innovation, forecast)
        jumped = outside & (misses > NEAR)
        if jumped.any() and wait < 0 and self._proof >= PROOF and self._moved[jumped].all():
            self._usual = max(self._usual / FADING, error)
            self.lose_reading()
            return Verdict(np.zeros_like(innovation), adrift=True, jump=jump)
        if self._impossible <= GLITCH_TICKS and not self._known:
            believed, used = np.zeros_like(far), np.where(far | (outside & ~signs.alive), 0.0, cut)
        else:
            believed = outside & signs.alive & ~far.any()
            used = np.where(believed | ~outside, innovation, 0.0)
            self._usual = misses[believed].max(initial=self._usual)
            if far.any() and wait < 0 and not signs.still[far].any():
                self._usual = max(self._usual, min(self._usual * GROWING / FADING, LOUDEST))
        if far.any() and not self._does_without(far):
            used = np.zeros_like(used)
        self._recent.append((innovation, used))
        stuck = outside & signs.still & (far | (self._impossible > GLITCH_TICKS))
        nudge = self._nudge(innovation, stuck) if wait < GLITCH_TICKS else None
        return Verdict(used, adrift=bool(believed.any()), nudge=nudge)

    def _does_without(self, outputs: Bools) -> bool:
        """Whether the observer is as stable with only its other outputs as with none."""
        partial = self._A - self._L[:, ~outputs] @ self._C[~outputs]
        return not outputs.all() and spectral_radius(partial) <= spectral_radius(self._A) + ROUNDING

    def _start_proof(self) -> None:
        self._proof, self._nearest = 0, np.inf
        self._moved = np.zeros(len(self._C), dtype=bool)  # each output, while the proof has grown

    def _weigh(self, innovation: Floats, changed: Bools, miss: float) -> tuple[Floats, float]:
        """The jump that best explains the recent readings, and how well they foretold this one."""
        if not self._recent:
            return np.zeros(len(self._A)), miss
        seen, used = map(list, zip(*self._recent, strict=True))
        foretold = self._C @ (self._A @ self._fit(seen, used) - self._L @ used[-1]), seen[-1]
        error = min(float((np.abs(innovation - each) / self.spread).max()) for each in foretold)
        if (close := error <= CLOSE) or BETTER * error <= miss:
            self._proof += FOR_CLOSE if close else FOR_BETTER
            self._moved |= changed
        else:
            self._start_proof()
        jump = self._fit([*seen, innovation], used)
        left = innovation - self._C @ jump  # more than a spread of it shows that the model is off
        return jump + self._unmix @ (left - left.clip(-self.spread, self.spread)), error

    def _fit(self, seen: list[Floats], used: list[Floats]) -> Floats:
        """The state's distance from the estimate at the last of these innovations.

        It is found by least squares, held back in directions that so few readings hardly show.
        """
        n, largest = len(self._A), (np.abs(seen) / self.spread).max()
        effect, corrected = np.diag(NEAR * largest * self._sizes), np.zeros(n)
        rows, values = [np.eye(n)], [np.zeros(n)]
        for k, innovation in enumerate(seen):
            if k:
                effect, corrected = self._A @ effect, self._A @ corrected + self._L @ used[k - 1]
            rows.append(self._C @ effect / self.spread[:, None])
            values.append((innovation + self._C @ corrected) / self.spread)
        found = np.linalg.lstsq(np.vstack(rows), np.concatenate(values))[0]
        return np.asarray(effect @ found - corrected)

    def _ticks_to_wait(self, reading: Floats, forecast: Floats) -> float:
        """Negative once a jump may be believed. One far outside the limits is doubted longer."""
        low, high = np.minimum(self._range.lower, forecast), np.maximum(self._range.upper, forecast)
        spans = np.maximum(low - reading, reading - high).clip(0) / (high - low)
        self._nearest = min(self._nearest, float(spans.max()))
        return GLITCH_TICKS + TICKS_PER_SPAN * max(self._nearest - 1, 0.0) - self._impossible

    def _nudge(self, innovation: Floats, stuck: Bools) -> Floats | None:
        size = self.liveness.probe
        return self._unmix @ (stuck * np.sign(innovation) * size) if stuck.any() else None


def _output_range(tube: Tightened, spread: Floats) -> Box:
    """The outputs that the limits allow."""
    C = tube.model.C[: tube.dynamics.plant.outputs]
    box, centre = bounding_box((C, tube.model.state_limits)), C @ tube.centre[: C.shape[1]]
    ends = np.maximum(np.stack([centre - box.lower, box.upper - centre]), spread)
    tubes = (tube.room / np.maximum(tube.widths, ROUNDING * tube.room)).max()
    below, above = np.where(
        np.isinf(ends), spread * max(SPREADS_PER_TUBE * tubes, FEWEST_SPREADS), ends
    )
    return Box(-below, above)
