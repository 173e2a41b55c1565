"""The twin of the lab game: the simulator's scene, behind a robot's own way of taking commands.

Unlike the simulator it knows nothing of ticks. It obeys speedJ's arguments a dead time after they
arrive, whenever that is, and its camera's error is in the images.
"""

import math
from collections import deque

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from hardware_jobs.camera.sighting import LAB_AXES
from hardware_jobs.games.lab.scenery import scenery
from hardware_jobs.robot.protocol import CYCLE
from hardware_jobs.settings import TwinSettings
from hardware_jobs.twin.world import Strain, View
from kendama_core.arm.kinematics import locate
from kendama_core.arrays import Floats
from kendama_core.games.lab.simulation.camera import Camera
from kendama_core.games.lab.simulation.hidden import Throws, World, draw_throws
from kendama_core.games.lab.simulation.scene import TIMESTEP, State
from kendama_core.games.lab.simulation.servo import Flex
from kendama_core.games.lab.simulation.survey import ENCODER_NOISE, SEATING_ERROR

_ARM, _BALL, _TURN = slice(0, -7), slice(-7, -4), slice(-4, None)  # of MuJoCo's qpos
_FRAMES_DRAWN = 600  # of the camera's noise at a time
_STANDING = 0.4  # s
# A UR5e's second mode: its frequency (Hz), its damping ratio, and our guess at its share.
_SECOND_MODE = ((24.0, 0.03, 0.2), (33.0, 0.19, 0.4))


def _ramped(change: Floats, most: float) -> Floats:
    """The joint with the furthest to go sets the pace, and all arrive together."""
    return np.asarray(change * most / max(np.abs(change).max(), most, 1e-12))


def _modes(lab: World) -> list[tuple[float, Flex]]:
    """Each with its share. A rough lab has one mode more than the simulator gives it."""
    if not lab.rough:
        return [(1.0, lab.flex(1))]
    frequency, damping, share = np.random.default_rng([lab.seed, 2]).uniform(*_SECOND_MODE)
    second = lab.truth.model_copy(update={"flex_frequency": frequency, "flex_damping": damping})
    return [(1 - share, lab.flex(1)), (share, Flex(second, 1, lab.setup.chain.joints))]


class LabWorld:
    in_joints = True

    def __init__(self, lab: World, settings: TwinSettings) -> None:
        self._lab, self._setup, self._settings = lab, lab.setup, settings
        self._home, self._axes, self._tool = lab.setup.home, lab.setup.axes, lab.setup.toy.on_axis()
        self.latency, self.stamp_delay = lab.truth.latency, lab.truth.stamp_delay
        self._rng, self._games = np.random.default_rng(settings.seed), 0
        self._camera, self._noise = Camera(lab.setup, lab.truth, lab.noise), deque[Floats]()
        self._chain, self._body = lab.setup.chain, lab.setup.body
        self._setpoint, self._speeds, self._bending, self._bent = np.zeros((4, self._chain.joints))
        self._followed = -math.expm1(-TIMESTEP / lab.truth.lag) if lab.truth.lag else 1.0
        self._modes = _modes(lab)
        self.strain, self._ramps = Strain(), deque([0 * self._speeds] * 4, maxlen=4)
        self._jitter, self._steps = lab.rough.command_jitter if lab.rough else 0.0, 0
        self._delayed = deque[tuple[int, Floats, float]]()  # commands, each with the step it is due
        self._last = self._acting = 0 * self._speeds, 1.0
        self._dead_time, self._varies_at = 0.0, 0
        self._seat: Floats | None = None  # where on the flange the ball is fixed, if it is
        self._build(lab.setup.posture)
        self.hang_ball()
        self._inertia = self.joints, self._body.inertia(self.joints)

    @property
    def joints(self) -> Floats:
        return np.array(self._data.qpos[_ARM])

    @property
    def ball(self) -> Floats:
        if self._seat is None:
            return np.asarray((self._data.qpos[_BALL] - self._home) @ self._axes)
        return np.asarray((self._carried(self._seat) - self._home) @ self._axes)

    @property
    def cup(self) -> Floats:
        return np.asarray((self._carried(self._tool) - self._home) @ self._axes)

    @property
    def velocity(self) -> Floats:
        return np.asarray(self._jacobian[:3] @ self._speeds)

    @property
    def speed(self) -> float:
        """Of the fastest joint, once the commands on their way have acted."""
        setpoint, since, (wanted, ramp) = self._setpoint, self._steps, self._acting
        stop = self._steps + round(self._dead_time / TIMESTEP), wanted, ramp
        for due, command, acceleration in (*self._delayed, stop):
            setpoint = setpoint + _ramped(wanted - setpoint, ramp * TIMESTEP * max(due - since, 0))
            since, wanted, ramp = due, command, acceleration
        return float(np.abs(setpoint).max())

    def tool_speed(self, command: Floats) -> float:
        return float(self._body.watched_speeds(self._chain.poses(self.joints), command).max())

    def step(self, command: Floats, acceleration: float) -> None:
        if not (np.array_equal(command, self._last[0]) and acceleration == self._last[1]):
            late = (
                self._dead_time + self._jitter * self._rng.random()
                if self._jitter
                else self._dead_time
            )
            self._delayed.append((self._steps + round(late / TIMESTEP), command, acceleration))
            self._last = command, acceleration
        motors = np.array([self._turn_motors() for _ in range(round(CYCLE / TIMESTEP))])
        links = sum(
            (share * mode.links(motors[None])[0] for share, mode in self._modes), 0 * motors
        )
        self._bent += TIMESTEP * (links - motors).sum(axis=0)
        self.strain = Strain(self._torque_step(), np.abs(self._bent).max())
        for speeds in links:
            if self._seat is None:
                self._data.ctrl = speeds
                mujoco.mj_step(self._model, self._data)
            else:
                self._data.qpos[_ARM] += TIMESTEP * speeds
        self._bending = (speeds - motors[-1]) * self._lab.truth.flex_share
        if command.any():
            self._varies_at = self._steps + round(_STANDING / TIMESTEP)
        elif self._varies_at and self._steps >= self._varies_at:
            self._model.tendon_range[0, 1] = self._next_game().string_lengths[0]

    def _torque_step(self) -> float:
        """The most by which the set-point's torque has changed within one cycle."""
        ramps = np.array(self._ramps)
        if np.abs(steps := ramps[2:] - ramps[:2]).max() < 1e-6:
            return 0.0
        if np.abs(self.joints - self._inertia[0]).max() > 0.03:
            self._inertia = self.joints, self._body.inertia(self.joints)
        return float(np.abs(steps @ self._inertia[1]).max())

    def _turn_motors(self) -> Floats:
        """Their mean speeds over one step."""
        while self._delayed and self._delayed[0][0] <= self._steps:
            self._acting = self._delayed.popleft()[1:]
        (wanted, ramp), before = self._acting, self._speeds
        change = _ramped(wanted - self._setpoint, ramp * TIMESTEP)
        self._ramps.append(change / TIMESTEP)
        self._speeds = before + self._followed * (self._setpoint + change / 2 - before)
        self._setpoint, self._steps = self._setpoint + change, self._steps + 1
        return (before + self._speeds) / 2

    def solve_joints(self) -> None:
        self._jacobian = self._chain.forward(self.joints, self._tool)[1]

    def outputs(self) -> dict[str, Floats]:
        """The encoders show only a share of the flex."""
        joints = self.joints - (1 - self._lab.truth.flex_share) * self._bent
        speeds = self._speeds + self._bending
        return {
            "actual_q": joints + ENCODER_NOISE * self._rng.standard_normal(len(joints)),
            "actual_qd": speeds,
            "target_qd": self._setpoint,
            "actual_TCP_pose": np.concatenate([self._carried(self._tool, joints), np.zeros(3)]),
            "actual_TCP_speed": self._jacobian @ speeds,
        }

    def view(self, ball: Floats, velocity: Floats | float = 0.0) -> View | None:
        """Colour has the error across the ray. Depth adds that along it, and its scale."""
        if not self._noise:
            self._noise.extend(
                self._lab.noise.draw(self._rng, _FRAMES_DRAWN, self._setup.frame_loss)
            )
        point = self._camera.exposed(lambda t: self._home + self._axes @ (ball + t * velocity))
        reported = LAB_AXES.T @ self._camera.see(point, self._noise.popleft())
        if not np.isfinite(reported).all():
            return None
        distance = np.linalg.norm(self._camera.exact(point)) / self._lab.truth.depth_scale
        return reported * distance / np.linalg.norm(reported), reported

    def scenery(self) -> Floats:
        ball = self._home + self._axes @ self.ball
        return scenery(self._chain, self._lab.toy, self._camera, self.joints, ball)

    def hang_ball(self) -> None:
        self._seat, hanging = None, State(self._build(self.joints))
        anchors = (
            self._carried(self._lab.toy.anchor, q) for q in (self.joints, self._setup.posture)
        )
        self._data.qpos[_BALL] = hanging.ball + np.subtract(*anchors)
        self._data.qpos[_TURN] = hanging.turn

    def seat_ball(self) -> None:
        toy = self._setup.toy
        self._build(self.joints)
        self._seat = toy.on_axis(toy.seat_height) + SEATING_ERROR * self._rng.uniform(-1, 1, 3)

    def push_ball(self, speed: float) -> None:
        self._data.qvel[-6:-3] += speed * self._axes[:, 1]  # out of the swing's plane

    def jog(self, shift: Floats, turn: Floats) -> None:
        pose = self._chain.forward(self.joints, self._tool)[0]
        pose[:3, :3] = Rotation.from_rotvec(turn).as_matrix() @ pose[:3, :3]
        pose[:3, 3] = pose[:3, 3] + shift
        self._data.qpos[_ARM] = self._chain.inverse(pose, self.joints, self._tool)[0]
        self._data.qpos[_BALL] += shift
        self.solve_joints()

    def _carried(self, point: Floats, joints: Floats | None = None) -> Floats:
        flange = self._chain.flange(self._data.qpos[_ARM] if joints is None else joints)
        return locate(flange, point)

    def _next_game(self) -> Throws:
        """Its own string and dead time: when the ball is handled, or the arm has stood a while."""
        self._games, self._varies_at = self._games + 1, 0
        game = draw_throws(self._lab, self._settings.seed, [self._games], duration=0.1)
        self._dead_time = max(game.dead_times[0] + self._settings.extra_dead_time, 0.0)
        return game

    def _build(self, joints: Floats) -> Floats:
        """Returns the simulator's state at the start of the new game."""
        game = self._next_game()
        self._model = self._lab.scene(game.string_lengths[0])
        self._data = mujoco.MjData(self._model)
        self._data.qpos[_ARM] = joints
        self.solve_joints()
        return np.asarray(game.states[0])
