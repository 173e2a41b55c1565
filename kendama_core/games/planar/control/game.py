"""What both controllers do alike: remove the camera's bias, swing up, and follow the flight."""

from abc import ABC, abstractmethod

import numpy as np

from kendama_core.arrays import Floats
from kendama_core.control.frames import Frame
from kendama_core.games.planar.control.flight_filter import FlightBelief, FlightFilter
from kendama_core.games.planar.control.interface import Observation
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.games.planar.control.swing.plan import SwingPlan
from kendama_core.games.planar.control.swing.tracker import SwingTracker

# The filters take the noise's sigma from the fit, but keep it between these shares of the support's
# half-width: a tracker that sticks can make the fitted one far too small.
SIGMA_SHARES = (0.1, 1 / 3)


class GameController(ABC):
    """A `Controller` that plays the swing-up, if there is one, and then hands over to `_catch`."""

    def __init__(self, spec: ControllerSpec, swing: SwingPlan | None) -> None:
        self.spec, self.swing = spec, swing
        self.start_time = -swing.duration if swing else 0.0
        self._support = spec.support.to_set().bounds
        least, most = (share * self._support.half_widths for share in SIGMA_SHARES)
        self._bias = np.array(spec.fit.mean) if spec.fit else self._support.centre
        self._sigma = np.clip(spec.fit.sigma, least, most) if spec.fit else most
        # Added to a frame free of bias, this centres its noise in the support, as the sets need.
        self._to_support = self._bias - self._support.centre
        self.reset(1)

    def reset(self, throws: int) -> None:
        self.fault = np.zeros(throws, dtype=np.int64)
        self.finished = np.zeros(throws, dtype=bool)
        self.landing_bound = np.full(throws, np.nan)
        self.support_violated = np.zeros(throws, dtype=bool)
        self._command = np.zeros((throws, 2))
        self._flight: FlightFilter | None = None
        self._tracker: SwingTracker | None = None
        if self.swing:
            self._tracker = SwingTracker(self.spec.scene, self._sigma, self.start_time, throws)

    def step(self, observation: Observation) -> Floats:
        frames = [Frame(frame.stamp, frame.ball - self._bias) for frame in observation.frames]
        if self._flight is None:
            if self.swing and self._tracker:
                self._tracker.observe(observation, [f for f in frames if f.stamp < 0])
                if observation.time < -self.swing.period / 2:
                    self._command = np.zeros_like(self._command)
                    self._command += self.swing.command(observation.time)
                    return self._command
                prior = self._tracker.release()
            else:
                prior = FlightBelief.at_release(self.spec.release, observation.cup_position)
            self._flight = FlightFilter(prior, self._sigma, self.spec.soft.flight_noise)
            self._begin_catch(observation, self._flight)
        in_flight = [frame for frame in frames if frame.stamp >= 0]
        self._command = self._catch(observation, in_flight, self._flight)
        return self._command

    def estimate(self, time: float) -> tuple[Floats, Floats] | None:
        """The ball's position and velocity, once it flies."""
        return self._flight.predict(time) if self._flight else None

    @abstractmethod
    def _begin_catch(self, observation: Observation, flight: FlightFilter) -> None:
        """Prepare for the catch, at the tick of the release."""

    @abstractmethod
    def _catch(self, observation: Observation, frames: list[Frame], flight: FlightFilter) -> Floats:
        """The command, given the new frames (free of bias) that `flight` has yet to take in."""
