"""The robot's controller as ur-rtde meets it: its script, watchdog, safety state and dashboard.

The uploaded URScript is not run. This class imitates the commands of it that the driver uses.
"""

from typing import Any

import numpy as np

from hardware_jobs.robot.protocol import CYCLE, MODE_RUNNING, PolyScope, Program, Safety
from hardware_jobs.settings import HardwareSettings
from hardware_jobs.twin.factory import Factory
from hardware_jobs.twin.world import Strain, World
from kendama_core.arrays import Floats

_NO_COMMAND, _SPEED_J, _SPEED_L, _SET_WATCHDOG, _STOP_SCRIPT = 0, 9, 10, 35, 255
_READY, _DONE = 1, 2
_CONTROL_SCRIPT = b"def rtde_control():"
_GENTLEST_STOP = 1.0  # m/s² or rad/s², when the program ends or pauses under a moving arm
# UR publishes no thresholds for its protective stops, so these two are our assumptions.
_TORQUE_JUMP = 0.2  # in one cycle, of what the first joint can give
_DEVIATION = np.radians(0.5)
_SETTLING = 0.2  # s after the robot has slowed the arm itself, in which neither counts
_PAYLOAD = 0.3  # kg
_TOOL_SPEED = {False: 1.45, True: 0.7}  # m/s, Normal and Reduced: UR's defaults less the tolerance


class RobotController:
    def __init__(self, settings: HardwareSettings, world: World) -> None:
        major, minor = map(int, settings.twin.polyscope.split("."))
        self.polyscope: PolyScope = (major, minor)
        self._world, self._serial = world, settings.twin.robot_serial
        self._torque_jump = _TORQUE_JUMP * (settings.robot.arm.joints[0].max_torque or np.inf)
        self.factory, self.payload = Factory(settings), settings.robot.payload or _PAYLOAD
        self.program = Program.STOPPED
        self.remote_control = True
        self.protective_stop = self.gate_open = self.reduced = self.deaf = False
        self.slider = 1.0
        self.watchdog: float | None = None  # s; each script must arm its own
        self.stopped_by = ""  # what ended the last program
        self.inputs = 0  # packets so far
        self.speed_commands = 0
        self.unguarded = 0.0  # s of commanded motion with no watchdog
        self._velocity = np.zeros(6)  # like the real script, the last velocity holds for ever
        self._acceleration, self._tool_speed = _GENTLEST_STOP, 0.0
        self._stopping_time, self._braking = settings.safety.stopping_time, _GENTLEST_STOP
        self._unscaled = 0.0  # s for which the program's commands have been obeyed in full
        self.torque_steps: list[float] = []
        self.stop_codes: list[int] = []  # that the primary interface has yet to tell
        self._registers: dict[str, Any] = {}  # they outlive a script
        self._silence = 0.0
        self._handshake = 0

    @property
    def awaits_commands(self) -> bool:
        return self.watchdog is not None and self.program == Program.PLAYING and not self.deaf

    @property
    def in_handshake(self) -> bool:
        """A blocking command is done, and the client has yet to acknowledge that."""
        return self._handshake == _DONE

    @property
    def scaling(self) -> float:
        """The share of the commanded speed that keeps the tool within its safety limit."""
        if self.program != Program.PLAYING:
            return 0.0
        limit = _TOOL_SPEED[self.reduced]
        return limit / max(self.slider * self._tool_speed, limit)

    def motion(self) -> tuple[Floats, float]:
        """The velocity that the arm ramps to, and the acceleration of the ramp."""
        playing = self.program == Program.PLAYING
        velocity = self._velocity * (self.scaling * self.slider)
        return velocity, self._acceleration if playing else self._braking

    def run_script(self, first_line: bytes) -> None:
        """A script replaces the one before. Any but ur-rtde's is taken to end at once."""
        if self.remote_control and not (self.protective_stop or self.gate_open):
            self.stop_script("script")
            if first_line == _CONTROL_SCRIPT:
                self.program, self.stopped_by, self._handshake = Program.PLAYING, "", _READY
                self.torque_steps.append(0.0)
                self._execute()

    def stop_script(self, by: str) -> None:
        if self.program != Program.STOPPED:
            self._brake()
            self.program, self.stopped_by, self.watchdog = Program.STOPPED, by, None
            self._velocity = np.zeros(6)

    def stop_protectively(self, by: str = "protective stop", code: int = 0) -> None:
        self.protective_stop = True
        if code:
            self.stop_codes.append(code)
        self.stop_script(by)

    def pause(self) -> None:
        if self.program == Program.PLAYING:
            self._brake()
            self.program = Program.PAUSED

    def _brake(self) -> None:
        """The robot's own stop takes all the time that its safety limit allows."""
        if self.program == Program.PLAYING:
            self._braking = max(self._world.speed / self._stopping_time, _GENTLEST_STOP)

    def bear(self, strain: Strain) -> None:
        """Make a protective stop if the program asks too much of the joints."""
        obeyed = self.scaling * self.slider == 1
        self._unscaled = (self._unscaled + CYCLE) * obeyed
        if self.program == Program.PLAYING:
            self.torque_steps[-1] = max(self.torque_steps[-1], strain.torque_step)
        if self._unscaled > _SETTLING and strain.torque_step > self._torque_jump:
            self.stop_protectively("torque jump", 174)
        elif self._unscaled > _SETTLING and strain.deviation > _DEVIATION:
            self.stop_protectively("path deviation", 153)

    def open_gate(self) -> None:
        self.gate_open = True
        self.pause()

    def close_gate(self) -> None:
        """A paused program resumes, with its last command."""
        self.gate_open = False
        if self.program == Program.PAUSED:
            self.program = Program.PLAYING

    def write_registers(self, registers: dict[str, Any]) -> None:
        if not self.deaf:
            self.inputs, self._silence, self._registers = self.inputs + 1, 0.0, registers
            if self.program == Program.PLAYING:
                self._execute()

    def advance(self, seconds: float) -> None:
        if self.program != Program.PLAYING:
            return
        self._silence += seconds
        if self.watchdog is None:
            self.unguarded += seconds * bool(self._velocity.any())
        elif self._silence > self.watchdog:
            self.stop_protectively("watchdog", 207)

    def outputs(self) -> dict[str, Any]:
        if self.protective_stop or self.gate_open:
            safety = Safety.STOPPED_FOR_SAFETY
            safety |= Safety.PROTECTIVE_STOP if self.protective_stop else Safety.SAFEGUARD_STOP
        else:
            safety = Safety.REDUCED if self.reduced else Safety.NORMAL
        return {
            "payload": self.payload,
            "robot_mode": MODE_RUNNING,
            "runtime_state": self.program,
            "robot_status_bits": 0b01 | (self.program == Program.PLAYING) << 1,  # power, program
            "safety_status_bits": safety,
            "output_int_register_0": self._handshake,
            "speed_scaling": self.scaling,
            "target_speed_fraction": self.slider,
        }

    def dashboard(self, request: str) -> str:
        if request == "stop":
            if not self.remote_control:
                return "Command is not allowed due to safety reasons"
            self.stop_script("dashboard")
            return "Stopped"
        return {
            "PolyscopeVersion": "URSoftware {}.{}.0.0".format(*self.polyscope),
            "get serial number": self._serial,
            "get robot model": self.factory.model.removesuffix("e"),
            "is in remote control": str(self.remote_control).lower(),
        }.get(request, f"could not understand: '{request}'")

    def _execute(self) -> None:
        command = self._registers.get("input_int_register_0", _NO_COMMAND)
        arguments = [value for name, value in self._registers.items() if "double" in name]
        if command == _NO_COMMAND:
            self._handshake = _READY
        elif command == (_SPEED_J if self._world.in_joints else _SPEED_L):
            self._velocity, self._acceleration = np.array(arguments[:6]), arguments[6]
            if self._world.in_joints:
                self._velocity = self.factory.nominal_speeds(self._velocity)
            self._tool_speed = self._world.tool_speed(self._velocity)
            self.speed_commands += 1
        elif command == _SET_WATCHDOG:
            self.watchdog, self._handshake = 1 / arguments[0], _DONE
        elif command == _STOP_SCRIPT:
            self.stop_script("client")
        else:
            raise NotImplementedError(f"the twin does not know ur-rtde's command {command}")
