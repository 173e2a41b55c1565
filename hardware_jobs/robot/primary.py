"""The robot's primary interface, which tells its calibration and the codes of its stops."""

import contextlib
import socket
import struct
import threading
from collections.abc import Iterator

from hardware_jobs.robot.modes import explain_code
from hardware_jobs.robot.protocol import (
    CODE,
    ERROR_CODE,
    PRIMARY_HEADER,
    PRIMARY_PORT,
    ROBOT_MESSAGE,
    SAFETY_MODE,
)

_LARGEST_MESSAGE = 1 << 20  # bytes
_CONNECT_TIMEOUT = 1.0  # s


def messages(line: socket.socket) -> Iterator[tuple[int, bytes]]:
    """The type and the body of each, until the robot hangs up or talks nonsense."""
    size = PRIMARY_HEADER.size
    with line.makefile("rb") as stream:
        while len(header := stream.read(size)) == size:
            length, kind = PRIMARY_HEADER.unpack(header)
            if not size <= length <= _LARGEST_MESSAGE:
                return
            yield kind, stream.read(length - size)


class StopCodes:
    """Listens in a thread, since a code is sent only as it arises. Nothing depends on it."""

    def __init__(self, ip: str) -> None:
        self.explained: str | None = None  # the first code since this was cleared
        self._line: socket.socket | None = None
        with contextlib.suppress(OSError):
            self._line = socket.create_connection((ip, PRIMARY_PORT), _CONNECT_TIMEOUT)
            self._line.settimeout(None)
            threading.Thread(target=self._listen, args=(self._line,), daemon=True).start()

    def close(self) -> None:
        if self._line:
            with contextlib.suppress(OSError):
                self._line.shutdown(socket.SHUT_RDWR)

    def _listen(self, line: socket.socket) -> None:
        with line, contextlib.suppress(OSError):
            for kind, body in messages(line):
                with contextlib.suppress(struct.error):  # other messages may be shorter
                    about, code, argument = CODE.unpack_from(body)
                    if kind == ROBOT_MESSAGE and about in (SAFETY_MODE, ERROR_CODE) and code:
                        said = explain_code(code, argument, stopped=about == SAFETY_MODE)
                        self.explained = self.explained or said
