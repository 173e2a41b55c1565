"""The twin's sockets: RTDE, primary, script, dashboard and web. The client fixes the ports."""

import contextlib
import selectors
import socket
import struct
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hardware_jobs.robot.protocol import (
    DASHBOARD_PORT,
    POLYSCOPE_X,
    PRIMARY_PORT,
    RTDE_PORT,
    SCRIPT_PORT,
    WEB_PORT,
    X_TAKES_SCRIPTS,
    X_TELLS_MODE,
)
from hardware_jobs.twin.controller import RobotController
from hardware_jobs.twin.factory import stop_message
from hardware_jobs.twin.rtde import RtdeSession


class Server:
    """Registers its sockets with `selector`; each key's data is the function that serves it."""

    def __init__(
        self, address: str, controller: RobotController, selector: selectors.BaseSelector
    ) -> None:
        self._controller, self._selector = controller, selector
        self._sockets: set[socket.socket] = set()
        self._sessions: dict[socket.socket, RtdeSession] = {}
        self._text: dict[socket.socket, bytes] = {}
        self._silent, self.dashboard_delay = False, 0.0
        self._primary: set[socket.socket] = set()
        self._answers: list[tuple[float, socket.socket, bytes]] = []  # each with when it is due
        self._listeners: list[socket.socket] = []
        self._fillers: list[socket.socket] = []  # of the listeners' queues, once silent
        self._first_lines: dict[socket.socket, bytes] = {}  # of the scripts that are arriving
        ports = [RTDE_PORT, PRIMARY_PORT, SCRIPT_PORT, DASHBOARD_PORT]
        if controller.polyscope >= POLYSCOPE_X:
            ports = ports[: 3 if controller.polyscope >= X_TAKES_SCRIPTS else 1]
        for port in ports:
            self._listen(address, port)
        if controller.polyscope >= X_TELLS_MODE:
            with contextlib.suppress(OSError):  # not every user may listen there
                self._listen(address, WEB_PORT)

    @property
    def has_listeners(self) -> bool:
        return any(session.streaming for session in self._sessions.values())

    def publish(self, values: Mapping[str, Any]) -> None:
        while self._controller.stop_codes:
            message = stop_message(self._controller.stop_codes.pop(0))
            for client in self._primary:
                self._send(client, message)
        self._answer()
        for client, session in self._sessions.items():
            if session.streaming:
                self._send(client, session.state_packet(values))

    def drop_connections(self) -> None:
        """Close every socket, as when the controller reboots."""
        for client in list(self._sockets):
            self._forget(client)

    def reset_connections(self) -> None:
        """Abort the RTDE connections and go on listening, as when a switch or a firewall fails."""
        for client in list(self._sessions):
            client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            self._forget(client)

    def go_silent(self) -> None:
        """Pass nothing either way and leave new callers unanswered, as when a cable is cut."""
        self._silent = True
        for listener in self._sockets.intersection(self._listeners):
            self._selector.unregister(listener)
            self._sockets.remove(listener)
            listener.listen(0)  # Linux ignores callers once the only place in the queue is taken
            filler = socket.socket()
            filler.setblocking(False)
            filler.connect_ex(listener.getsockname())
            self._fillers.append(filler)

    def _listen(self, address: str, port: int) -> None:
        self._listeners.append(listener := socket.create_server((address, port)))
        self._watch(listener, partial(self._accept, listener, port))

    def _answer(self) -> None:
        while self._answers and self._answers[0][0] <= time.monotonic():
            self._send(*self._answers.pop(0)[1:])

    def _watch(self, client: socket.socket, serve: Callable[[], None]) -> None:
        self._sockets.add(client)
        self._selector.register(client, selectors.EVENT_READ, serve)

    def _forget(self, client: socket.socket) -> None:
        self._selector.unregister(client)
        self._sockets.remove(client)
        self._sessions.pop(client, None)
        self._text.pop(client, None)
        self._primary.discard(client)
        self._first_lines.pop(client, None)
        client.close()

    def _accept(self, listener: socket.socket, port: int) -> None:
        if listener not in self._sockets:
            return
        client, _ = listener.accept()
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if port == RTDE_PORT:
            self._sessions[client] = RtdeSession(self._controller.polyscope)
        elif port == DASHBOARD_PORT:
            self._send(client, b"Connected: Universal Robots Dashboard Server\n")
        elif port in (PRIMARY_PORT, SCRIPT_PORT):
            self._send(client, self._controller.factory.state_message())
        if port == PRIMARY_PORT:
            self._primary.add(client)
        self._watch(client, partial(self._read, client, port))

    def _read(self, client: socket.socket, port: int) -> None:
        if client not in self._sockets:  # dropped since it was selected
            return
        try:
            data = client.recv(1 << 16)
        except ConnectionError:
            data = b""
        if not data:
            self._forget(client)
        elif self._silent:
            return
        elif port == WEB_PORT:
            mode = b"REMOTE" if self._controller.remote_control else b"LOCAL"
            self._send(client, b'HTTP/1.0 200 OK\r\n\r\n{"mode": "%s"}' % mode)
            self._forget(client)
        elif port == RTDE_PORT:
            for item in self._sessions[client].feed(data):
                if isinstance(item, bytes):
                    self._send(client, item)
                else:
                    self._controller.write_registers(item)
        else:
            *lines, self._text[client] = (self._text.get(client, b"") + data).split(b"\n")
            for line in lines:
                if port == DASHBOARD_PORT:
                    answer = self._controller.dashboard(line.decode()).encode() + b"\n"
                    self._answers.append((time.monotonic() + self.dashboard_delay, client, answer))
                    self._answer()
                elif line == b"end":  # not indented, so the end of the program
                    self._controller.run_script(self._first_lines.pop(client, b""))
                elif line.startswith(b"def "):
                    self._first_lines.setdefault(client, line)

    def _send(self, client: socket.socket, data: bytes) -> None:
        if not self._silent:
            with contextlib.suppress(OSError):  # the next read finds it closed
                client.send(data)
