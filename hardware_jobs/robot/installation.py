"""What is particular to one robot: its model, serial number, calibration, TCP and payload.

All of it is read over connections that only listen or ask. What cannot be read is None.
"""

import contextlib
import hashlib
import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from hardware_jobs.robot.calibration import model_named, model_of
from hardware_jobs.robot.listener import Listener
from hardware_jobs.robot.primary import messages
from hardware_jobs.robot.protocol import (
    CARTESIAN,
    CARTESIAN_INFO,
    DASHBOARD_PORT,
    KINEMATICS,
    KINEMATICS_INFO,
    POLYSCOPE_X,
    PRIMARY_HEADER,
    PRIMARY_PORT,
    ROBOT_STATE,
    PolyScope,
)
from kendama_core.arm.shipped import SHIPPED
from kendama_core.arrays import Floats

_TIMEOUT = 1.0  # s
_MESSAGES = 20  # of the primary interface; the calibration comes with the first state
_PATIENCE = 5.0  # s, for each answer of the Dashboard Server, which can be slow
_E_SERIES = (5, 0)


@dataclass(frozen=True, eq=False)
class Installation:
    serial: str | None = None
    table: Floats | None = None  # (4, 6) the calibrated Denavit-Hartenberg theta, a, d and alpha
    tcp: Floats | None = None  # (3,) in the flange's frame
    payload: float | None = None  # kg
    model: str | None = None
    silent: str | None = None  # a service that did not answer, so that `identity` is in doubt

    def wrong_arm(self, wanted: str) -> str | None:
        """Plans and the guard rest on the lengths, masses and limits of the `wanted` arm."""
        if not self.model or self.model == model_named(wanted):
            return None
        found = f"this arm is a {self.model}, but the settings are for a {model_named(wanted)}"
        if self.model.lower() in SHIPPED:
            return f"{found}; for the lab game, give --arm {self.model.lower()} or set lab.arm"
        return f"{found}, and Kendama can drive only {', '.join(map(model_named, SHIPPED))}"

    @property
    def identity(self) -> str | None:
        """PolyScope X tells no serial number, but no two arms have the same calibration."""
        if self.serial or self.table is None:
            return self.serial
        return "calibration-" + hashlib.sha256(self.table.tobytes()).hexdigest()[:12]


def read_installation(ip: str, polyscope: PolyScope) -> Installation:
    serial = model = table = tcp = payload = silent = None
    try:
        serial, model = _ask_dashboard(ip) if polyscope < POLYSCOPE_X else (None, None)
    except OSError:
        silent = "Dashboard Server"
    try:
        for kind, body in _packages(ip):
            if kind == KINEMATICS_INFO:
                table = np.reshape(KINEMATICS.unpack_from(body), (4, 6))
            elif kind == CARTESIAN_INFO:
                tcp = np.array(CARTESIAN.unpack_from(body)[:3])
            if table is not None and tcp is not None:
                break
    except (OSError, struct.error) as error:
        if isinstance(error, TimeoutError) and not serial and table is None:
            silent = silent or "Primary Client Interface"
    with contextlib.suppress(OSError), Listener(ip, _TIMEOUT) as listener:
        payload = listener.payload()
    if table is not None:
        model = model_of(table) or "model that Kendama does not know"
    elif model and polyscope >= _E_SERIES and model in ("UR3", "UR5", "UR10", "UR16"):
        model += "e"  # which the Dashboard Server leaves out
    return Installation(serial, table, tcp, payload, model, silent)


def _ask_dashboard(ip: str) -> tuple[str | None, str | None]:
    """The serial number and the model. An early PolyScope 5 does not understand the questions."""
    with socket.create_connection((ip, DASHBOARD_PORT), _TIMEOUT) as line:
        line.settimeout(_PATIENCE)
        with line.makefile("rb") as stream:
            answers = [stream.readline(200)]  # its greeting
            for question in (b"get serial number\n", b"get robot model\n"):
                line.sendall(question)
                answers.append(stream.readline(200))
    if not all(answers):
        raise ConnectionError("it hung up")
    _, serial, model = (answer.strip().decode(errors="replace") for answer in answers)
    return serial if serial.isdigit() else None, model if model.startswith("UR") else None


def _packages(ip: str) -> Iterator[tuple[int, bytes]]:
    """The parts of the first state messages that the primary interface sends."""
    size = PRIMARY_HEADER.size
    with socket.create_connection((ip, PRIMARY_PORT), _TIMEOUT) as line:
        for kind, rest in islice(messages(line), _MESSAGES):
            while kind == ROBOT_STATE and rest:
                length, part = PRIMARY_HEADER.unpack_from(rest)
                yield part, rest[size:length]
                rest = rest[max(length, size) :]
