"""The twin of the planar game: the benchmark's MuJoCo scene, carried by a UR5e.

Only motion in the plane of the game reaches MuJoCo. Motion across it and turns of the cup, which
homing needs, are integrated without dynamics.
"""

import math
from itertools import pairwise

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from hardware_jobs.camera.images import Transform
from hardware_jobs.games.planar.calibration import nominal_mount
from hardware_jobs.games.planar.plane import Plane
from hardware_jobs.robot.protocol import CYCLE
from hardware_jobs.settings import HardwareSettings
from hardware_jobs.twin.rods import WOOD, rod, string
from hardware_jobs.twin.world import Strain, View
from kendama_core.arrays import Floats
from kendama_core.games.planar.simulation.scene import varied_model
from kendama_core.games.planar.simulation.servo import Servo
from kendama_core.games.planar.task import Scene
from kendama_core.noise.truncated_normal import sample_truncated_normal
from kendama_core.parameters import Rig

_CUP, _BALL = slice(0, 2), slice(2, 4)  # of MuJoCo's qpos and qvel
_CREEP = 5e-4  # m/s; the scene's velocity servo sinks under the ball, where an arm holds its place
_JOINT_TOLERANCE = 1e-6  # m that the cup may move before the joints are solved again
# No tripod stands exactly where the settings say, so calibration has something to find.
_MOUNT_SHIFT, _MOUNT_TURN = np.array([0.03, -0.02, 0.04]), np.radians([1.5, -2.0, 1.0])


def true_mount(settings: HardwareSettings) -> Transform:
    """Camera to base."""
    nominal = nominal_mount(settings.camera, Plane.of(settings.robot))
    rotation = Rotation.from_rotvec(_MOUNT_TURN).as_matrix() @ nominal.rotation
    return Transform(rotation, nominal.translation + _MOUNT_SHIFT)


class PlanarWorld:
    in_joints, stamp_delay, strain = False, 0.0, Strain()

    def __init__(self, scene: Scene, rig: Rig, settings: HardwareSettings) -> None:
        robot, self.latency, self._sigma = settings.robot, rig.latency, settings.twin.noise_sigma
        rng, self._noise = np.random.default_rng(settings.twin.seed).spawn(2)
        self._to_camera = true_mount(settings).inverse()
        timestep = CYCLE / math.ceil(CYCLE / scene.timestep - 1e-9)
        self._scene = scene.model_copy(update={"period": CYCLE, "timestep": timestep})
        # Like a real arm, the twin obeys speedL's arguments and knows nothing of our limits.
        self._rig = rig.model_copy(update={"max_speed": None, "max_acceleration": None})
        self._robot, self._rng, self._plane = robot, rng, Plane.of(robot)
        self._ramp, self._off_plane = np.zeros(3), 0.0
        self._pose = self._plane.home.copy()
        self.joints = np.radians(robot.home_joints_degrees)
        self._turn_rate = np.zeros(3)
        self._solved()
        self._build(np.zeros(2), scene.string_length, drag=0.0, lag=rig.lag)
        self.hang_ball()

    @property
    def ball(self) -> Floats:
        """The ball's centre, (x, z) from home."""
        return np.array(self._data.qpos[_BALL])

    @property
    def cup(self) -> Floats:
        return np.array(self._data.qpos[_CUP])

    @property
    def velocity(self) -> Floats:
        """The cup's, in the base's frame."""
        across = (self._ramp @ self._plane.normal) * self._plane.normal
        return np.asarray(self._data.qvel[_CUP] @ self._plane.axes + across)

    @property
    def speed(self) -> float:
        return math.hypot(*self._ramp)

    def tool_speed(self, command: Floats) -> float:
        return math.hypot(*command[:3])

    def view(self, ball: Floats, velocity: Floats | float = 0.0) -> View:
        ball = ball + sample_truncated_normal(self._noise, np.zeros(2), self._sigma, (2,))
        centre = self._to_camera(self._plane.to_base(ball))
        return centre, centre

    def scenery(self) -> Floats:
        scene, (wide, high) = self._scene, self._scene.lip
        cup = [[-wide, high], [-scene.floor_half_width, 0], [scene.floor_half_width, 0], scene.lip]
        *corners, anchor, ball = self._to_camera(
            self._plane.to_base(np.vstack([self.cup + np.array(cup), self.cup, self.ball]))
        )
        sides = [rod(*ends, scene.capsule_radius, WOOD) for ends in pairwise(corners)]
        return np.array([*sides, string(anchor, ball, scene.ball_radius)])

    def hang_ball(self) -> None:
        scene, (angle, string, lag, drag) = self._scene, self._rng.uniform(-1, 1, 4)
        length = scene.string_length * (1 + scene.string_tolerance * string)
        angle = scene.hang_angle * angle
        lag = self._rig.lag * (1 + scene.lag_tolerance * lag)
        self._build(self.cup, length, scene.max_drag * (1 + drag) / 2, lag)
        self._data.qpos[_BALL] = self.cup + length * np.array([np.sin(angle), -np.cos(angle)])

    def seat_ball(self) -> None:
        self._data.qpos[_BALL] = self.cup + np.array([0.0, self._scene.seat_height])
        self._data.qvel[_BALL.start :] = 0

    def push_ball(self, speed: float) -> None:
        self._data.qvel[_BALL.start] += speed

    def jog(self, shift: Floats, turn: Floats) -> None:
        for body in (_CUP, _BALL):
            self._data.qpos[body] += self._plane.axes @ shift
        self._off_plane += float(self._plane.normal @ shift)
        self._turn(turn)
        self.solve_joints()

    def step(self, command: Floats, acceleration: float) -> None:
        """One cycle of speedL: ramp towards the twist, and follow the ramp with the servo's lag."""
        change, most = command[:3] - self._ramp, acceleration * CYCLE
        self._ramp += change * (most / max(math.hypot(*change), most, 1e-12))
        before = self.cup
        for control in self._servo.controls((self._plane.axes @ self._ramp)[None])[0]:
            self._data.ctrl = control
            mujoco.mj_step(self._model, self._data)
        if not self._ramp.any() and math.hypot(*self._data.qvel[_CUP]) < _CREEP:
            self._data.qpos[_CUP] = before
        self._off_plane += CYCLE * float(self._ramp @ self._plane.normal)
        self._turn_rate = command[3:]
        if command[3:].any():
            self._turn(CYCLE * command[3:])

    def solve_joints(self) -> None:
        """Bring the joints up to date. It is the slowest step, so it is not done every cycle."""
        self._pose[:3, 3] = self._position()
        if np.abs(self._pose - self._solved_pose).max() > _JOINT_TOLERANCE:
            self.joints, _ = self._robot.arm.chain.inverse(
                self._pose, self.joints, self._robot.cup_offset
            )
            self._solved()

    def outputs(self) -> dict[str, Floats]:
        """The arm's state under RTDE's names. The driver takes the cup's tilt from the joints."""
        return {
            "actual_q": self.joints,
            "actual_qd": self._to_joint_speeds @ np.concatenate([self.velocity, self._turn_rate]),
            "actual_TCP_pose": np.concatenate([self._position(), np.zeros(3)]),
            "actual_TCP_speed": np.concatenate([self.velocity, np.zeros(3)]),
        }

    def _solved(self) -> None:
        self._solved_pose = self._pose.copy()
        jacobian = self._robot.arm.chain.forward(self.joints, self._robot.cup_offset)[1]
        self._to_joint_speeds = np.linalg.pinv(jacobian)

    def _position(self) -> Floats:
        return self._plane.to_base(self._data.qpos[_CUP]) + self._off_plane * self._plane.normal

    def _turn(self, rotation: Floats) -> None:
        self._pose[:3, :3] = Rotation.from_rotvec(rotation).as_matrix() @ self._pose[:3, :3]

    def _build(self, cup: Floats, string_length: float, drag: float, lag: float) -> None:
        self._model = varied_model(self._scene, self._rig, string_length, drag)
        self._data = mujoco.MjData(self._model)
        self._data.qpos[_CUP] = cup
        self._servo = Servo(self._scene, self._rig, np.array([lag]))
