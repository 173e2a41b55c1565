"""The `[hardware]` section of the config file. Lengths are in metres and times in seconds.

The robot's address is deliberately not a setting: a person gives it for each run. Nor are the
limits that a controller plans with, or the frame rate: the driver is given those of `[rig]`.
"""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from kendama_core.arm.cell import Cell, Obstacle
from kendama_core.arm.model import Arm
from kendama_core.arm.shipped import DEFAULT_ARM, shipped_arm

JointAngle = Annotated[float, Field(ge=-360, le=360)]
TwinFault = Literal[
    "none",
    "connection_reset",
    "drop_link",
    "silence_link",
    "safeguard_stop",
    "pause",
    "reduced_mode",
    "speed_scaling",
    "protective_stop",
    "watchdog",
    "local_mode",
    "slow_dashboard",
    "stall_camera",
    "hide_ball",
    "arrival_stamps",
    "late_command",
    "delayed_command",
    "wrong_payload",
]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class CameraSettings(_Section):
    """The D435, where it stands, and how the ball looks to it."""

    serial: str = ""  # which camera, when several are plugged in
    width: int = Field(848, gt=0, le=4096)
    height: int = Field(480, gt=0, le=4096)
    fps: int = Field(60, gt=0, le=1000, exclude=True)  # from the rig
    warm_up_frames: int = Field(30, ge=0, le=1000)  # discarded while the exposure settles
    stamp_delay: float = Field(0.0, ge=0, le=0.2)  # from the exposure to the frame's timestamp
    distance: float = Field(1.7, ge=0.3, le=4)  # from the plane of the game, facing the robot
    elevation: float = Field(-0.1, ge=-1, le=1)  # above the cup's home
    ball_hue_degrees: float = Field(25.0, ge=0, lt=360)  # orange
    hue_tolerance_degrees: float = Field(20.0, gt=0, lt=90)
    min_chroma: float = Field(0.2, gt=0, lt=1)  # greyer pixels are not the ball


class RobotSettings(_Section):
    """Where the arm plays, and the most that the driver will ever ask of it."""

    model: str = Field(DEFAULT_ARM, exclude=True)  # from the game: a shipped arm's name
    home_joints_degrees: tuple[
        JointAngle, JointAngle, JointAngle, JointAngle, JointAngle, JointAngle
    ] = (76.0, -50.0, 98.0, -48.0, 76.0, 0.0)
    cup_offset: tuple[float, float, float] = (0.0, 0.0, 0.15)  # cup's origin, in the flange's frame
    plane_heading_degrees: float = 0.0  # the game's x axis, turned about the base's z axis
    max_speed: float = Field(1.5, gt=0, le=3, exclude=True)  # from the rig, like the next
    max_acceleration: float = Field(15.0, gt=0, le=40, exclude=True)
    max_travel: float = Field(0.5, gt=0, le=0.85)  # from home, on each axis of the game
    max_joint_speed_degrees: float = Field(180.0, gt=0, le=180)  # per second
    min_singular_value: float = Field(0.05, gt=0)  # of the Jacobian; zero at a singularity
    positioning_speed: float = Field(0.15, gt=0, le=0.25)  # homing and calibration
    boxes: Annotated[tuple[Obstacle, ...], Field(max_length=20)] = ()
    payload: float | None = Field(None, gt=0, le=5)  # kg on the pendant; None: the toy's tool_mass
    # The rest is for the lab game alone.
    max_joint_acceleration_degrees: float = Field(600.0, gt=0, le=2290, exclude=True)  # likewise
    max_tilt_degrees: float = Field(45.0, gt=0, le=90)  # of the cup from upright
    tours: int = Field(6, ge=3, le=8)  # of the calibration, each of 12 s

    @property
    def arm(self) -> Arm:
        return shipped_arm(self.model)


class SafetySettings(_Section):
    """How long each kind of silence is borne before the arm is stopped."""

    watchdog_hz: float = Field(20.0, ge=5, le=50)  # the robot stops itself below this command rate
    stopping_time: float = Field(0.4, ge=0.1, le=1)  # the pendant's limit on the robot's own stop
    camera_timeout: float = Field(0.15, gt=0, le=1)  # without a frame
    ball_timeout: float = Field(0.25, gt=0, le=1)  # with frames, but no ball in them
    link_timeout: float = Field(1.0, gt=0, le=1.2)  # without news from the robot

    @property
    def longest_hold(self) -> float:
        """For so long a command may stay in force, unchecked, when this computer stalls."""
        return 1 / self.watchdog_hz


class TwinSettings(_Section):
    """The emulated robot and camera."""

    noise_sigma: float = Field(0.005, ge=0, le=0.1)
    seed: int = Field(0, ge=0)
    extra_dead_time: float = Field(0.0, ge=-0.04, le=0.1)  # on top of the lab's hidden one
    real_time: bool = False  # if set, the twin's clock never waits for a busy machine
    speed: float = Field(1.0, gt=0, le=10)  # otherwise, its fastest pace against the wall clock
    polyscope: str = Field("5.11", pattern=r"^(5|10)\.\d{1,2}$")  # 10 is PolyScope X
    # What it says that it is, to try the refusal of a wrong arm. None: the game's own.
    arm: Literal["UR5e", "UR3e", "UR10e", "UR16e", "UR20", "UR30"] | None = None
    robot_serial: str = Field("20205000000", pattern=r"^\d{1,20}$")
    camera_serial: str = Field("000000000001", pattern=r"^\d{1,20}$")
    factory_error: float = Field(0.0, ge=0, le=0.05)  # of its cup, from a nominal arm's
    fault: TwinFault = "none"
    fault_after: float = Field(0.5, ge=0)  # s from the first motion; 0: there from the start


class HardwareSettings(_Section):
    """Everything about the devices."""

    camera: CameraSettings = CameraSettings()
    robot: RobotSettings = RobotSettings()
    safety: SafetySettings = SafetySettings()
    twin: TwinSettings = TwinSettings()

    @property
    def cell(self) -> Cell:
        return Cell(
            max_travel=self.robot.max_travel,
            max_tilt_degrees=self.robot.max_tilt_degrees,
            boxes=self.robot.boxes,
            hold=self.safety.longest_hold,
            stopping_time=self.safety.stopping_time,
        )
