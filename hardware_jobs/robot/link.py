"""The only code that calls ur-rtde. It must run in a process that can be killed.

After a fault the library's getters return stale values and its commands still report success, so
every read checks the link itself. Some calls block for minutes on a dead link, and the control
interface can crash the process when its socket closes.
"""

import socket
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from hardware_jobs.errors import Cause, HardwareError, device_library
from hardware_jobs.settings import SafetySettings
from kendama_core.arrays import Floats

RTDE_PORT = 30004
CYCLE = 0.002  # s, of the robot's controller
AT_REST = 0.002  # m/s

_VARIABLES = [
    "timestamp",
    "actual_q",
    "actual_TCP_pose",
    "actual_TCP_speed",
    "robot_mode",
    "runtime_state",
    "safety_status_bits",
    "speed_scaling",
    "target_speed_fraction",
]
_MODE_RUNNING, _PLAYING = 7, 2
_CONNECT_TIMEOUT = 1.5  # s
_PROGRAM_TIMEOUT = 5.0  # s, for the control script to start
_BRAKE_TIMEOUT = 1.0  # s on the robot's clock; after this, stopping the program does the rest
_POLL = 0.0003  # s


@dataclass(frozen=True, slots=True)
class ArmState:
    """One cycle of the controller, in the base's frame."""

    time: float  # s, on the robot's clock
    joints: Floats  # (6,)
    position: Floats  # (3,) of the tool centre point, which is the cup's origin
    velocity: Floats  # (3,)


def resolve(address: str) -> str:
    """The IP address of a robot that answers there."""
    try:
        ip = socket.gethostbyname(address)
        socket.create_connection((ip, RTDE_PORT), _CONNECT_TIMEOUT).close()
    except (OSError, UnicodeError) as error:
        raise HardwareError(
            Cause.NO_ROBOT,
            f"no robot answers at {address} ({error}); check the address, the cable, and that "
            "RTDE is enabled under Settings > Security > Services",
        ) from None
    return ip


class Link:
    """A connection that only listens, until `start_program` is called."""

    def __init__(self, ip: str, safety: SafetySettings) -> None:
        self._ip, self._safety = ip, safety
        self._control: Any = None
        self.driving = False
        try:
            interface = device_library("rtde_receive").RTDEReceiveInterface
            self._receive = interface(ip, variables=_VARIABLES)
        except RuntimeError as error:
            raise HardwareError(Cause.NO_ROBOT, f"{ip} does not speak RTDE: {error}") from None

    def read(self, not_before: float = 0.0) -> ArmState:
        """Wait for the robot's clock to reach a time, and return the newest state."""
        receive, last, heard = self._receive, None, time.monotonic()
        while True:
            now = receive.getTimestamp()
            self._check()
            if now >= not_before - CYCLE / 2:
                values = (
                    receive.getActualQ(),
                    receive.getActualTCPPose(),
                    receive.getActualTCPSpeed(),
                )
                if receive.getTimestamp() == now:  # all from one cycle
                    joints, pose, twist = map(np.array, values)
                    return ArmState(now, joints, pose[:3], twist[:3])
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

    def obstacles(self) -> list[str]:
        """What on the pendant would spoil a motion."""
        found = []
        if self._receive.getRobotMode() != _MODE_RUNNING:
            found.append("the arm is not running; power it on and release its brakes")
        if (share := self._receive.getTargetSpeedFraction()) < 1:
            found.append(f"the speed slider is at {share:.0%}; a throw needs it at 100%")
        if self._receive.getRuntimeState() == _PLAYING:
            found.append("another program is playing on the robot; stop it on the pendant")
        return found

    def start_program(self) -> None:
        """Upload the control script and arm the watchdog. Commands must follow without a pause."""
        try:
            if self._control is None:
                self._control = device_library("rtde_control").RTDEControlInterface(self._ip)
            else:
                self._control.reuploadScript()
        except (RuntimeError, ValueError) as error:
            raise HardwareError(
                Cause.REFUSED,
                f"the robot refused control: {str(error).strip()} (it needs Remote Control mode, "
                "with EtherNet/IP, PROFINET and MODBUS off)",
            ) from None
        self._await_program(playing=True)
        self.driving = True
        if not self._control.setWatchdog(self._safety.watchdog_hz):
            raise HardwareError(Cause.PROGRAM_STOPPED, "the robot did not arm its watchdog")

    def command(self, twist: Floats, acceleration: float) -> None:
        """Send a velocity, which also feeds the watchdog. The library checks nothing in it."""
        if not self._control.speedL(twist.tolist(), acceleration, CYCLE):
            self.read(self._receive.getTimestamp() + CYCLE)  # which may know the reason
            raise self._program_stopped()

    def stop_program(self, deceleration: float) -> None:
        """Brake, then end the script so that the arm is safe to approach.

        Braking streams zeros because a blocking stop would starve the watchdog.
        """
        state = self.read()
        deadline = state.time + _BRAKE_TIMEOUT
        while True:
            self.command(np.zeros(6), deceleration)
            state = self.read(state.time + CYCLE)
            if np.linalg.norm(state.velocity) < AT_REST or state.time > deadline:
                break
        self.driving = False
        self._control.stopScript()
        self._await_program(playing=False)

    def _await_program(self, playing: bool) -> None:
        """Both interfaces must have heard, and each has a stream of its own."""
        deadline = time.monotonic() + _PROGRAM_TIMEOUT
        while not (
            playing == self._control.isProgramRunning()
            and playing == (self._receive.getRuntimeState() == _PLAYING)
        ):
            self._check()
            if time.monotonic() > deadline:
                verb = "start" if playing else "stop"
                raise HardwareError(Cause.PROGRAM_STOPPED, f"the control script did not {verb}")
            time.sleep(CYCLE)

    def _check(self) -> None:
        receive = self._receive
        if not receive.isConnected() or (self._control and not self._control.isConnected()):
            raise HardwareError(Cause.LINK_DROPPED, "the connection to the robot was closed")
        if receive.isEmergencyStopped():
            raise HardwareError(
                Cause.PROTECTIVE_STOP,
                "the emergency stop is pressed; release it and restart the arm",
            )
        if receive.isProtectiveStopped():
            raise HardwareError(
                Cause.PROTECTIVE_STOP,
                "the robot made a protective stop; read why on the pendant, then unlock it there",
            )
        if self.driving and receive.getRuntimeState() != _PLAYING:
            raise self._program_stopped()

    def _program_stopped(self) -> HardwareError:
        return HardwareError(
            Cause.PROGRAM_STOPPED,
            "the robot stopped the control script: from the pendant, or by its watchdog because "
            f"this computer sent no command for {1 / self._safety.watchdog_hz:g} s",
        )
