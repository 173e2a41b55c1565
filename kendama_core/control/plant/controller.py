"""The plant's controller in the user's loop: an observer, a nominal plan, and feedback."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kendama_core.arrays import Bools, Floats, finite_vector
from kendama_core.control.file import Promise
from kendama_core.control.plant.actuator import Actuator
from kendama_core.control.plant.gains import state_at_rest
from kendama_core.control.plant.learned.tube import LearnedTube
from kendama_core.control.plant.planner import ROUNDING, Planner
from kendama_core.control.plant.problem import MOST_ENTRIES, NominalProblem
from kendama_core.control.plant.readings import Watch
from kendama_core.control.plant.regions import LARGEST, numbers
from kendama_core.control.plant.settings import LONGEST_HORIZON
from kendama_core.control.plant.targets import Targets
from kendama_core.control.plant.tightened import limits
from kendama_core.control.plant.trim import Trim
from kendama_core.errors import InputError

# A set-point counts as reached within these shares of its own size and of a reading's spread.
REACHED_OF_SIZE, REACHED_OF_SPREAD = 1e-6, 0.01


class PlantController:
    """Call `reset(estimate)`, then `u = step(y)` once a tick, and `set_target(y)` at any time.

    u = ū + K (x̂ - x̄), plus any trim, and then x̂+ = A x̂ + B u + L (y - C x̂). The nominal state x̄
    follows the model without noise, so no measurement can make its problem infeasible. Inside,
    everything is a distance from the tube's centre.
    """

    kind = "plant"

    def __init__(
        self, problem: NominalProblem, bias: Floats, promise: Promise, lineage: Mapping[str, Any]
    ) -> None:
        self.problem, self.tube = problem, problem.tube
        self.promise, self.lineage = promise, lineage
        self._plant = plant = self.tube.dynamics.plant
        self._stride = self.tube.margin.stride if isinstance(self.tube, LearnedTube) else 1
        self.period = plant.period and plant.period / self._stride  # None, unless it states one
        self._trim = None if plant.integral_action is False else Trim(problem)
        self._centre, self._centre_input = np.split(self.tube.centre, [len(problem.Q)])
        x, held = self.tube.dynamics.plain(self.tube.centre)
        self._centre_output, self._bias = (y := plant.reading_at(x)), bias
        self._C, self._L = self.tube.model.C[: len(y)], self.tube.model.observer_gain[:, : len(y)]
        self._unmix, self._states = np.linalg.pinv(np.array(plant.C)), len(x)
        self._planner, self._watch = Planner(problem, problem.horizon), Watch(self.tube)
        self._actuator, self._targets = Actuator(plant, held), dict[bytes, Targets]()
        self._every_output = np.ones(len(y), dtype=bool)
        self._near_enough = REACHED_OF_SPREAD * self._watch.spread
        self._estimate = np.full(len(problem.Q), np.nan)
        self.support_violated = False  # since the reset, a measurement was impossible or missing
        self.set_target(plant.point[2])
        self._running = self._adrift = self._target_is_new = False
        self._steps = 0  # since the reset

    @property
    def estimate(self) -> Floats:
        """x̂ for the coming tick."""
        return np.asarray((self._centre + self._estimate)[: self._states])

    @estimate.setter
    def estimate(self, x: Floats) -> None:
        self._estimate[: self._states] = x - self._centre[: self._states]

    @property
    def nominal(self) -> Floats:
        """x̄ for the coming tick. The true state lies within the tube about it."""
        return self.whole_nominal[: self._states]

    @property
    def whole_nominal(self) -> Floats:
        """x̄, followed by any inputs that the model remembers."""
        return np.asarray(self._centre + self._planner.state)

    @property
    def last_inputs(self) -> Floats:
        return self._actuator.last.copy()

    @property
    def goal(self) -> Floats:
        """θ* of the nominal problem, which stands for `reachable_target`."""
        return np.array(self._planner.goal)

    @property
    def is_constrained(self) -> bool:
        """Whether a limit shapes the plan."""
        return self._planner.is_constrained

    @property
    def is_settled(self) -> bool:
        """Whether the plan is the best for good, so that the next step needs no solver."""
        return self._planner.is_settled

    def set_target(self, y: ArrayLike) -> bool:
        """Steer the outputs to y for the rest of the run. A None among them leaves that one free.

        Returns `target_is_reachable`. If that is false, they go to `reachable_target` instead,
        which is as near as is safe.
        """
        chosen = self._every_output
        if isinstance(y, list | tuple) and any(free := [value is None for value in y]):
            y, chosen = [0.0 if value is None else value for value in y], ~np.array(free)
        wanted = finite_vector("the target", y, len(self._C), "output")
        if not chosen.any():
            raise InputError("the target needs a value for at least one output")
        if abs(wanted).max() >= LARGEST:
            raise InputError(f"the target must be below {LARGEST:g} in size; got {wanted.tolist()}")
        self._wanted, self._target_is_new = (wanted, self._targets_for(chosen)), True
        self._aim()
        return self.target_is_reachable

    def reset(
        self,
        estimate: ArrayLike | None = None,
        last_inputs: ArrayLike | None = None,
        *,
        outputs: ArrayLike | None = None,
    ) -> None:
        """Start a run, from an estimate of the state, or from the `outputs` of a plant at rest.

        `last_inputs` is the input that has been held until now, or one row for each tick of a
        delay, oldest first. Unless a set-point has been given since the last step, the plant goes
        to its operating point, or stays at these `outputs`.
        """
        self._running = False
        if (estimate is None) == (outputs is None):
            raise InputError("give reset an estimate of the state, or outputs=y of a plant at rest")
        y, miss = self._plant.point[2], np.zeros(len(self._C))
        if outputs is not None:
            y = finite_vector("the outputs", outputs, len(self._C), "output") - self._bias
            estimate, last_inputs = self._at_rest(y, last_inputs)
            miss = y - self._plant.reading_at(estimate)
        x = finite_vector("the estimate", estimate, self._states, "state")
        past = self._remembered(last_inputs)
        start = nominal = np.append(x, past[::-1]).clip(-LARGEST, LARGEST) - self._centre
        if trim := self._trim:
            trim.reset(np.append(self._L @ miss, miss))
            if trim.cancels:
                targets = self._targets_for(self._every_output)
                nominal = trim.begin(start, targets, at_rest=outputs is not None)
        if self._target_is_new:
            self._aim()
        else:
            self.set_target(y)
        if np.abs(x).max() > LARGEST or not self._planner.start(nominal):
            shown = ", ".join(f"{value:.6g}" for value in x)
            raise InputError(f"the start ({shown}) is outside the feasible set: {self._why(start)}")
        if len(past):
            self._actuator.last = past[-1]
        self._watch.reset(self._C @ start + (trim.usual_miss if trim else 0.0))
        self._estimate, self._steps = start, 0
        self.support_violated = False
        self._running = True
        self._adrift = False

    def step(self, y: ArrayLike | None) -> Floats:
        """The input for this tick, always within its limits. Pass None for a lost measurement."""
        if not self._running:
            raise InputError("call reset(estimate) with a feasible start before step(y)")
        tick, between = divmod(self._steps, self._stride)
        if between:
            self._steps += 1
            return self.last_inputs
        model, trim, (innovation, nudge) = self.tube.model, self._trim, self._take_in(y)
        if trim and not (tick + 1) % trim.interval:
            self._aim()
        if trim and trim.cancels:
            self._planner.aim(trim.approach(self._goal))
        elif self._adrift and np.abs(self._estimate).max() < LARGEST:
            self._adrift = not self._planner.restart(self._estimate)
            if self._adrift:
                self._planner.rescue(self._estimate)
        error = self._estimate - self._planner.state
        if nudge is not None:
            error += self._safer_way(nudge)
        wanted = self._centre_input + self._planner.advance() + model.feedback_gain @ error
        if trim and trim.cancels:
            wanted += trim.input()
        applied, u = self._actuator.apply(wanted)
        pushed = model.B @ (applied - self._centre_input)
        foreseen = model.A @ self._estimate + pushed
        drift = self._L @ trim.usual_miss if trim else 0.0
        self._watch.liveness.expect(self._C @ (foreseen + drift - self._estimate))
        self._estimate = foreseen + self._L @ innovation
        if self.support_violated:  # an unstable plant that is lost would overflow it
            self._estimate = self._estimate.clip(-LARGEST, LARGEST)
        self._target_is_new, self._steps = False, self._steps + 1
        return u.copy()

    def _targets_for(self, chosen: Bools) -> Targets:
        if (key := chosen.tobytes()) not in self._targets:
            self._targets[key] = Targets(self.problem, chosen)
        return self._targets[key]

    def _aim(self) -> None:
        """With a worst-case tube, what is reachable is the model's to say, and so never changes."""
        wanted, targets = self._wanted
        distance, trim = wanted - self._centre_output, self._trim
        self._goal = targets.nearest(distance)
        reached = targets.outputs @ self._goal
        if trim and trim.cancels:
            reached = trim.reach(targets, distance, self._goal)
        elif trim:
            self._goal = trim.shifted(targets, distance)
        self._planner.aim(self._goal)
        self.reachable_target = self._centre_output + reached
        short = abs(self.reachable_target - wanted) - REACHED_OF_SIZE * abs(wanted)
        self.target_is_reachable = bool((short - self._near_enough)[targets.chosen].max() <= 0)

    def _at_rest(self, y: Floats, held: ArrayLike | None) -> tuple[Floats, Floats]:
        """The state and the input. Unless that is given, it is the one that would hold y."""
        plant, (A, B), (x, u, y_point) = self._plant, self._plant.one_tick, self._plant.point
        if held is None:
            outputs = self._C @ self.problem.steady[: len(self._centre)]
            theta = np.linalg.lstsq(outputs, y - self._centre_output)[0]
            steady = self.tube.centre + self.problem.steady @ theta
            held = self._actuator.nearest(self.tube.dynamics.plain(steady)[1])
        last = finite_vector("last_inputs", held, plant.inputs, "input")
        L = self._L[: self._states]
        return x + state_at_rest(A, B, np.array(plant.C), L, last - u, y - y_point), last

    def _take_in(self, y: ArrayLike | None) -> tuple[Floats, Floats | None]:
        """The innovation that is left for the observer, and any nudge that is called for."""
        # A learned tube allows any steady error, so a reading is judged against the usual miss.
        usual = self._trim.usual_miss if self._trim else np.zeros(len(self._C))
        if y is None:
            self._watch.lose_reading()
            self.support_violated = True
            return usual, None
        given = finite_vector("y", y, len(self._C), "output")
        reading = (
            np.minimum(np.maximum(given, -LARGEST), LARGEST) - self._bias - self._centre_output
        )
        verdict = self._watch.judge(reading, forecast := self._C @ self._estimate + usual)
        self.support_violated |= not verdict.possible
        self._adrift |= verdict.adrift
        innovation, before = verdict.innovation + usual, self._estimate.copy()
        if self.tube.model.state_is_known:
            whole = (innovation == reading - forecast) | (verdict.jump is not None)
            believed = np.where(whole, reading, forecast + innovation)
            self._estimate[: self._states], innovation = self._unmix @ believed, 0 * innovation
        elif verdict.jump is not None:
            self._estimate[: self._states] += verdict.jump
        if self._trim and (verdict.possible or verdict.innovation.any()):
            self._trim.observe(self._estimate - before + self._L @ innovation, innovation)
        return innovation, verdict.nudge

    def _safer_way(self, nudge: Floats) -> Floats:
        """An error that is added to the estimate's moves the plant the other way."""
        rows, state = self.problem.rows[:, : len(self._centre)], self._planner.state
        nudge = np.eye(len(state), len(nudge)) @ nudge
        return min(nudge, -nudge, key=lambda way: (rows @ (state - way)).max())

    def _remembered(self, given: ArrayLike | None) -> Floats:
        memory, m = self._plant.memory, self._plant.inputs
        values = self._plant.point[1] if given is None else numbers("last_inputs", given).ravel()
        if len(values) not in (m, memory * m):
            raise InputError(
                f"last_inputs needs one value for each input, so {m}, or a row of them for each "
                f"tick of a delay; got {len(values)} values"
            )
        past = np.resize(values, (memory, m))
        if self._plant.rate_limits and not self._actuator.limits.contains(past[-1]):
            raise InputError(
                f"the input before the start, {past[-1].tolist()}, is outside input_limits; give "
                "the one that the plant really has, as reset(estimate, last_inputs)"
            )
        return past

    def _why(self, start: Floats) -> str:
        problem, tube, count = self.problem, self.tube, len(self.tube.model.state_limits.offsets)
        used = problem.rows[:count, : len(start)] @ start
        beyond = used - 1 - (tube.widths / tube.room)[:count]
        for over, words in (
            (beyond, "it already breaks"),
            (used - tube.first_ticks[0, :count], "with its estimation error, it may already break"),
        ):
            if over.max(initial=0.0) > ROUNDING:
                return f"{words} {limits(tube)[over.argmax()].name}"
        tried = problem.horizon
        for longer in (2 * tried, 4 * tried, 8 * tried):
            if longer > LONGEST_HORIZON or problem.entries(longer) > MOST_ENTRIES / 10:
                break
            if Planner(problem, longer).start(start):
                return f"it needs a longer horizon than {problem.horizon} ticks; {longer} would do"
            tried = longer
        return (
            f"no plan of up to {tried} ticks brings it to rest and keeps its tube within the "
            "limits. Start further from them or slower, or allow more input"
        )
