"""`planned` between the camera and the arm."""

import numpy as np

from hardware_jobs.camera.sighting import Sighting
from hardware_jobs.games.lab.moves import AT_POSTURE
from hardware_jobs.robot.guard import validated
from hardware_jobs.robot.link import ArmState
from hardware_jobs.robot.loop import Loop
from hardware_jobs.robot.watching import HANG_TOLERANCE, STANDARD_ERRORS, look, swing_amplitude
from kendama_core.arm.drive import PERIOD
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.control.frames import ArmObservation, Frame
from kendama_core.games.lab.planned.design import PlannedController
from kendama_core.games.lab.planned.spec import PlannedSpec
from kendama_core.games.lab.practice.verdict import watch_time
from kendama_core.parameters import GRAVITY


class LabPlayer:
    """The cup is on the setup's axes from home, and the ball on the camera's. Commands are speeds
    of the joints.
    """

    fault = 0

    def __init__(self, spec: PlannedSpec) -> None:
        self.controller, setup = PlannedController(spec), spec.setup
        self.axes = setup.chain.joints
        self._posture, self._home, self._axes = setup.posture, setup.home, setup.axes
        value, sd = spec.fit.value, spec.fit.sd
        allowance = setup.lab.dead_time_jitter + 3 * (sd.dead_time + sd.lag)
        self._last: tuple[float, ArmState] | None = None
        self.delay = value.dead_time + value.lag + allowance
        self.until = self.controller.start_time + spec.plan.ticks * PERIOD + watch_time(spec)

    def is_at_home(self, state: ArmState) -> bool:
        return bool(np.abs(state.joints - self._posture).max() <= 2 * AT_POSTURE)

    def ball(self, seen: Sighting) -> Floats:
        return seen.on_lab_axes

    def cup(self, state: ArmState) -> tuple[Floats, Floats]:
        return (state.position - self._home) @ self._axes, state.velocity @ self._axes

    def step(self, now: float, state: ArmState, frames: tuple[Frame, ...]) -> Floats:
        """The arm kept to its ramp through a stall, so the skipped ticks are played as well."""
        then, before = self._last if self._last and self._last[0] < now else (now - PERIOD, state)
        for share in np.linspace(0, 1, round((now - then) / PERIOD), endpoint=False)[1:]:
            bend = (1 - share) * (now - then) * (before.joint_speeds - state.joint_speeds) / 2
            joints = before.joints + share * (state.joints - before.joints + bend)
            self.controller.step(ArmObservation(then + share * (now - then), joints[None], ()))
        self._last = now, state
        command = self.controller.step(ArmObservation(now, state.joints[None], frames))
        return np.asarray(validated(command, (1, self.axes))[0])

    def to_arm(self, command: Floats) -> Floats:
        return command

    from_arm = to_arm

    def hanging_problem(self, loop: Loop) -> str | None:
        known = self.controller.spec
        setup, rig = known.setup, known.fit.value
        length = rig.string_length + setup.toy.ball_radius
        rate = np.sqrt(GRAVITY / length)
        view = look(loop, round(2 * np.pi / rate * loop.settings.camera.fps))
        seen = [frame for frame in view.sightings if frame.seen]
        ball = rig.to_base(
            setup, np.array([frame.on_lab_axes for frame in seen]) - known.noise.bias
        )
        string = ball - locate(setup.chain.flange(loop.state.joints), known.anchor)
        room = STANDARD_ERRORS * np.sqrt(2 * known.noise.variances.max() / len(seen))
        if abs((below := -np.median(string[:, 2])) - length) > HANG_TOLERANCE + room:
            return (
                f"the ball is {below:.3f} m below the cup, but must hang {length:.3f} m below it; "
                "if the string was changed, run `kendama robot identify`"
            )
        angles = rate * np.array([frame.stamp for frame in seen])
        amplitude = max(
            swing_amplitude(angles, aside - np.median(aside)) for aside in string[:, :2].T
        )
        if amplitude > length * np.radians(setup.lab.hang_degrees) + room:
            return f"the ball is swinging by {amplitude:.3f} m"
        return None
