"""The only code that calls ur-rtde. It must run in a process that can be killed.

After a fault the library's getters return stale values and its commands still report success, so
every read checks the link itself. Some calls block for minutes on a dead link, and the control
interface can crash the process when its socket closes.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hardware_jobs.errors import Cause, HardwareError, device_library
from hardware_jobs.robot.calibration import nominal_joints
from hardware_jobs.robot.installation import read_installation
from hardware_jobs.robot.modes import WATCHDOG_CODE, mode_fault
from hardware_jobs.robot.priority import PRIORITY
from hardware_jobs.robot.protocol import (
    CYCLE,
    MODE_RUNNING,
    POLYSCOPE_X,
    X_TAKES_SCRIPTS,
    PolyScope,
    Program,
    Safety,
)
from hardware_jobs.settings import HardwareSettings
from kendama_core.arrays import Floats

AT_REST = 0.002  # m/s
_JOINTS_AT_REST = 0.005  # rad/s

_VARIABLES = [
    "timestamp",
    "actual_q",
    "actual_qd",
    "target_qd",
    "actual_TCP_pose",
    "actual_TCP_speed",
    "robot_mode",
    "runtime_state",
    "safety_status_bits",
    "speed_scaling",
    "target_speed_fraction",
]
_PROGRAM_TIMEOUT = 5.0  # s, for the control script to start
_BRAKE_TIMEOUT = 1.0  # s on the robot's clock; after this, stopping the program does the rest
_POLL = 0.0003  # s


@dataclass(frozen=True, slots=True)
class ArmState:
    """One cycle of the controller, in the base's frame."""

    time: float  # s, on the robot's clock, since the connection was made
    joints: Floats  # of a nominal arm whose flange is where this arm's is
    position: Floats  # (3,) of the tool centre point, which is the cup's origin
    velocity: Floats  # (3,)
    speed_scaling: float = 1.0  # the least since the last read; below 1 the robot slowed the arm
    joint_speeds: Floats = field(default_factory=lambda: np.zeros(6))
    set_speeds: Floats = field(default_factory=lambda: np.zeros(6))  # that the joints are to have

    @property
    def at_rest(self) -> bool:
        turning = np.abs(self.joint_speeds).max()
        return bool(np.linalg.norm(self.velocity) < AT_REST and turning < _JOINTS_AT_REST)


def software_problem(polyscope: PolyScope) -> str | None:
    if not POLYSCOPE_X <= polyscope < X_TAKES_SCRIPTS:
        return None
    return (
        "PolyScope X {}.{} does not let ur-rtde upload its script; update it to {}.{} or later"
    ).format(*polyscope, *X_TAKES_SCRIPTS)


class Link:
    """A connection that only listens, until `start_program` is called."""

    def __init__(self, ip: str, polyscope: PolyScope, settings: HardwareSettings) -> None:
        self._ip, self._polyscope, self._safety = ip, polyscope, settings.safety
        self._chain = settings.robot.arm.chain
        self._control: Any = None
        self.installation = read_installation(ip, polyscope)
        self.wrong_arm = self.installation.wrong_arm(settings.robot.model)
        # From this arm's angles to a nominal one's, when they were last read.
        self._correction = np.zeros(self._chain.joints)
        self.driving = self._braking = False
        self.vigilant = False  # while one consent covers several motions, and the time between
        self._lapse: HardwareError | None = None
        self._fed = 0.0  # when the watchdog was last fed, on the robot's clock
        self._starved = 0.0  # the longest that it has waited in this motion, in s
        try:
            interface = device_library("rtde_receive").RTDEReceiveInterface
            self._receive = interface(ip, variables=_VARIABLES, rt_priority=PRIORITY)
        except RuntimeError as error:
            raise HardwareError(Cause.NO_ROBOT, f"{ip} does not speak RTDE: {error}") from None
        self._origin = self._receive.getTimestamp()

    def _now(self) -> float:
        """In whole cycles, since the robot's stamps start anywhere and need not be even."""
        return CYCLE * round(float(self._receive.getTimestamp() - self._origin) / CYCLE)

    def read(self, not_before: float = 0.0) -> ArmState:
        """Wait for the robot's clock to reach a time, and return the newest state."""
        receive, last, heard, scaling = self._receive, None, time.monotonic(), 1.0
        while True:
            now = self._now()
            self._check()
            scaling = min(scaling, receive.getSpeedScaling() * receive.getTargetSpeedFraction())
            if now >= not_before - CYCLE / 2:
                values = (
                    receive.getActualQ(),
                    receive.getActualQd(),
                    receive.getTargetQd(),
                    receive.getActualTCPPose(),
                    receive.getActualTCPSpeed(),
                )
                if self._now() == now:  # all from one cycle
                    joints, speeds, targets, pose, twist = map(np.array, values)
                    joints = self._as_nominal(joints)
                    return ArmState(now, joints, pose[:3], twist[:3], scaling, speeds, targets)
                continue
            if now != last:
                last, heard = now, time.monotonic()
            elif time.monotonic() - heard > self._safety.link_timeout:
                raise HardwareError(
                    Cause.LINK_SILENT,
                    f"the robot sent nothing for {self._safety.link_timeout:g} s; "
                    "check the network cable",
                )
            time.sleep(_POLL)

    def _as_nominal(self, joints: Floats) -> Floats:
        """So the factory calibration is used here, and all other code knows the nominal arm."""
        if (table := self.installation.table) is not None and not self.wrong_arm:
            guess = joints + self._correction
            self._correction = nominal_joints(self._chain, table, joints, guess) - joints
        return joints + self._correction

    def mode_problem(self) -> str | None:
        fault = mode_fault(self._receive.getSafetyStatusBits())
        return None if fault is None else str(fault)

    def keep_vigil(self) -> None:
        """Remember a safety stop between motions, which may have been reset before the next."""
        if self.vigilant and not self._lapse:
            self._lapse = mode_fault(self._receive.getSafetyStatusBits())

    def obstacles(self) -> list[str]:
        """What else on the pendant would spoil a motion."""
        found = list(filter(None, [self.wrong_arm, software_problem(self._polyscope)]))
        if self._receive.getRobotMode() != MODE_RUNNING:
            found.append("the arm is not running; power it on and release its brakes")
        if (share := self._receive.getTargetSpeedFraction()) < 1:
            found.append(f"the speed slider is at {share:.0%}; a throw needs it at 100%")
        if self._receive.getRuntimeState() != Program.STOPPED:
            found.append("another program is playing or paused; stop it on the pendant")
        return found

    def start_program(self) -> None:
        """Upload the control script and arm the watchdog. Commands must follow without a pause."""
        try:
            if self._control is None:
                # By default the library answers a lost connection by uploading a new script, which
                # has no watchdog, and repeating its last command. This flag leaves uploads to us.
                interface = device_library("rtde_control").RTDEControlInterface
                self._control = interface(
                    self._ip, flags=interface.FLAG_NO_WAIT, rt_priority=PRIORITY
                )
            self._control.reuploadScript()
        except (RuntimeError, ValueError) as error:
            raise HardwareError(
                Cause.REFUSED,
                f"the robot refused control: {str(error).strip()} (it needs Remote Control mode, "
                "with EtherNet/IP, PROFINET and MODBUS off)",
            ) from None
        self._await_program(playing=True)
        self.driving, self._braking = True, False
        self._fed, self._starved = self._now(), 0.0
        if not self._control.setWatchdog(self._safety.watchdog_hz):
            self._check()
            raise HardwareError(Cause.PROGRAM_STOPPED, "the robot did not arm its watchdog")
        self._fed = self._now()

    def command(self, velocity: Floats, acceleration: float, in_joints: bool = False) -> float:
        """Send the tool's twist or the joints' speeds, unchecked. It also feeds the watchdog.

        Returns the time on the robot's clock at which it left.
        """
        send = self._control.speedJ if in_joints else self._control.speedL
        now = self._now()
        self._fed, self._starved = now, max(self._starved, now - self._fed)
        try:
            accepted = send(velocity.tolist(), acceleration, CYCLE)
        except RuntimeError:  # its own attempt to connect again has failed
            raise _dropped() from None
        if not accepted:
            self.read(self._now() + CYCLE)  # which may know the reason
            raise _program_stopped()
        return now

    def stop_program(self, brake: Callable[[ArmState], float]) -> None:
        """Brake, then end the script so that the arm is safe to approach.

        `brake` sends one command and says when the next is due. A blocking stop would starve the
        watchdog.
        """
        self._braking = True
        state = self.read()
        deadline = state.time + _BRAKE_TIMEOUT
        while True:
            state = self.read(brake(state))
            if state.at_rest or state.time > deadline:
                break
        self.driving = False
        self._control.stopScript()
        self._await_program(playing=False)

    def _await_program(self, playing: bool) -> None:
        """Both interfaces must have heard, and each has a stream of its own."""
        deadline = time.monotonic() + _PROGRAM_TIMEOUT
        wanted = Program.PLAYING if playing else Program.STOPPED
        while not (
            playing == self._control.isProgramRunning()
            and self._receive.getRuntimeState() == wanted
        ):
            self._check()
            if time.monotonic() > deadline:
                failure = "start; is the robot in Remote Control mode?" if playing else "stop"
                raise mode_fault(self._receive.getSafetyStatusBits()) or HardwareError(
                    Cause.PROGRAM_STOPPED, f"the control script did not {failure}"
                )
            time.sleep(CYCLE)

    def _check(self) -> None:
        """A safety mode is a fault while driving or vigilant: else the gate may be open."""
        receive = self._receive
        if not receive.isConnected() or (self._control and not self._control.isConnected()):
            raise _dropped()
        if not self.driving:
            self.keep_vigil()
            if self._lapse:
                raise self._lapse
            return
        program, bits = receive.getRuntimeState(), receive.getSafetyStatusBits()  # the cause last
        starved = max(self._starved, self._now() - self._fed)
        if bits & Safety.PROTECTIVE_STOP and starved >= 1 / self._safety.watchdog_hz - CYCLE:
            raise HardwareError(
                Cause.PROTECTIVE_STOP,
                f"this computer sent no command for {starved:.2f} s, so the watchdog made a "
                f"protective stop ({WATCHDOG_CODE}); close other programs, and unlock it on the "
                "pendant",
            )
        fault = mode_fault(bits)
        if fault and not (self._braking and fault.cause == Cause.REDUCED_MODE):
            raise fault
        if program in (Program.PAUSING, Program.PAUSED, Program.RESUMING):
            raise HardwareError(
                Cause.PROGRAM_PAUSED, "the robot's program was paused, from the pendant or an input"
            )
        if program != Program.PLAYING:
            raise _program_stopped()


def _dropped() -> HardwareError:
    return HardwareError(Cause.LINK_DROPPED, "the connection to the robot was closed")


def _program_stopped() -> HardwareError:
    return HardwareError(
        Cause.PROGRAM_STOPPED, "the control script was stopped, from the pendant or by an input"
    )
