"""After a fault: end the robot's program over new connections, and read back that it has ended."""

import contextlib
import socket
import time
from collections.abc import Iterator

from hardware_jobs.robot.listener import Listener, Status
from hardware_jobs.robot.protocol import DASHBOARD_PORT, SCRIPT_PORT, Program

CONFIRMED = "The stop was confirmed."
NOT_CONFIRMED = "The stop was NOT confirmed: press the emergency stop."

# Without a Dashboard Server, a program is ended by sending another, which brakes and ends.
_BRAKING_PROGRAM = b"def kendama_stop():\n  stopj(10.0)\nend\n"
_MUST_READ = 79  # bytes: the robot may drop a script whose sender hangs up without reading them
_CONNECT_TIMEOUT = 0.3  # s
_SILENCE = 0.6  # s; a person should hear at once that the robot cannot be reached
_LAST_CALL = 0.1  # s in place of both, for a robot whose silence has been waited out already
_ORDER_AGAIN = 0.5  # s, for a program that was still starting when the last order came
_GIVE_UP = 3.0  # s
_STILL_FOR = 0.1  # s on the robot's clock
_AT_REST = 0.005  # rad/s


def stop_robot(ip: str, *, silent: bool = False) -> Status | None:
    """The robot's status once no program runs and the arm is at rest; None if that was not seen."""
    to_connect, to_answer = (_LAST_CALL, _LAST_CALL) if silent else (_CONNECT_TIMEOUT, _SILENCE)
    deadline = time.monotonic() + _GIVE_UP
    while time.monotonic() < deadline:
        try:
            with _stop_order(ip, to_connect), Listener(ip, to_answer) as listener:
                if status := _await_rest(listener.statuses()):
                    return status
        except OSError as error:
            if not isinstance(error, ConnectionError) or isinstance(error, ConnectionRefusedError):
                return None  # no answer, no route or no server
            time.sleep(0.02)  # the connection was reset once more
    return None


@contextlib.contextmanager
def _stop_order(ip: str, timeout: float) -> Iterator[None]:
    """No answer is awaited: only the robot's state is believed. It may well be stopped already."""
    with contextlib.ExitStack() as stack:
        for port, order in ((DASHBOARD_PORT, b"stop\n"), (SCRIPT_PORT, _BRAKING_PROGRAM)):
            with contextlib.suppress(OSError):
                line = stack.enter_context(socket.create_connection((ip, port), timeout))
                line.sendall(order)
                if port == SCRIPT_PORT:
                    stack.enter_context(line.makefile("rb")).read(_MUST_READ)
                break
        yield


def _await_rest(statuses: Iterator[Status]) -> Status | None:
    deadline, still_since = time.monotonic() + _ORDER_AGAIN, None
    for status in statuses:
        if status.program != Program.STOPPED or not status.joint_speed < _AT_REST:
            still_since = None
        elif still_since is None:
            still_since = status.time
        elif status.time - still_since >= _STILL_FOR:
            return status
        if time.monotonic() > deadline + (0 if still_since is None else _GIVE_UP):
            break
    return None
