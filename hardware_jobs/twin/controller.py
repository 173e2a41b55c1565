"""The robot's controller as ur-rtde meets it: its script, watchdog, safety state and dashboard.

The uploaded URScript is not run. This class imitates the commands of it that the driver uses.
"""

from typing import Any

import numpy as np

from hardware_jobs.twin.rtde import VERSION

_NO_COMMAND, _SPEED_L, _SET_WATCHDOG, _STOP_SCRIPT = 0, 10, 35, 255
_READY, _DONE = 1, 2
_STOPPED, _PLAYING = 1, 2
_NORMAL_BIT, _PROTECTIVE_STOP_BIT = 1 << 0, 1 << 2
_MODE_RUNNING = 7
_STOP_DECELERATION = 10.0  # m/s², when the program ends under a moving arm


class RobotController:
    def __init__(self) -> None:
        self.playing = False
        self.remote_control = True
        self.protective_stop = False
        self.twist = np.zeros(6)  # like the real script, the last speedL holds for ever
        self.acceleration = _STOP_DECELERATION
        self.watchdog: float | None = None  # s
        self.stopped_by = ""  # what ended the last program
        self.inputs = 0  # packets so far
        self.speed_commands = 0
        self._silence = 0.0
        self._handshake = 0

    @property
    def in_handshake(self) -> bool:
        """A blocking command is done, and the client has yet to acknowledge that."""
        return self._handshake == _DONE

    def start_script(self) -> None:
        if self.remote_control and not self.protective_stop:
            self.playing, self.stopped_by, self._handshake = True, "", _READY

    def stop_script(self, by: str) -> None:
        if self.playing:
            self.playing, self.stopped_by, self.watchdog = False, by, None
            self.twist, self.acceleration = np.zeros(6), _STOP_DECELERATION

    def stop_protectively(self) -> None:
        self.protective_stop = True
        self.stop_script("protective stop")

    def write_registers(self, registers: dict[str, Any]) -> None:
        self.inputs, self._silence = self.inputs + 1, 0.0
        if not self.playing:
            return
        command = registers.get("input_int_register_0")
        arguments = [value for name, value in registers.items() if "double" in name]
        if command == _NO_COMMAND:
            self._handshake = _READY
        elif command == _SPEED_L:
            self.twist, self.acceleration = np.array(arguments[:6]), arguments[6]
            self.speed_commands += 1
        elif command == _SET_WATCHDOG:
            self.watchdog, self._handshake = 1 / arguments[0], _DONE
        elif command == _STOP_SCRIPT:
            self.stop_script("client")
        else:
            raise NotImplementedError(f"the twin does not know ur-rtde's command {command}")

    def advance(self, seconds: float) -> None:
        self._silence += seconds
        if self.watchdog is not None and self._silence > self.watchdog:
            self.stop_script("watchdog")

    def outputs(self) -> dict[str, Any]:
        return {
            "robot_mode": _MODE_RUNNING,
            "runtime_state": _PLAYING if self.playing else _STOPPED,
            "robot_status_bits": 0b11 if self.playing else 0b01,  # program running, power on
            "safety_status_bits": _PROTECTIVE_STOP_BIT if self.protective_stop else _NORMAL_BIT,
            "output_int_register_0": self._handshake,
            "speed_scaling": 1.0,
            "target_speed_fraction": 1.0,
        }

    def dashboard(self, request: str) -> str:
        if request == "stop":
            self.stop_script("dashboard")
            return "Stopped"
        return {
            "PolyscopeVersion": "URSoftware " + ".".join(map(str, VERSION)),
            "get serial number": "20205000000",
            "get robot model": "UR5",
            "is in remote control": str(self.remote_control).lower(),
        }.get(request, f"could not understand: '{request}'")
