"""The server's side of the Real-Time Data Exchange protocol, version 2."""

import re
import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hardware_jobs.robot.protocol import HEADER, PolyScope, packet

_TYPES = [  # the first pattern that matches a variable's name gives its type
    (r"(actual|target)_(q|qd|TCP_pose|TCP_speed)|external_force_torque", "VECTOR6D", "6d"),
    (r"runtime_state|\w+_status_bits", "UINT32", "I"),
    (r"\w+_int_register_\d+|robot_mode|safety_mode", "INT32", "i"),
    (r".*", "DOUBLE", "d"),
]


class _Recipe:
    """A list of variables that travel together."""

    def __init__(self, names: bytes) -> None:
        self.names = [name for name in names.decode().split(",") if name]
        types = [next(t for t in _TYPES if re.fullmatch(t[0], name)) for name in self.names]
        self.type_names = ",".join(name for _, name, _ in types).encode()
        self._layouts = [struct.Struct(">" + code) for _, _, code in types]

    def pack(self, values: Mapping[str, Any]) -> bytes:
        """Variables that the twin does not model are zero."""
        parts = []
        for name, layout in zip(self.names, self._layouts, strict=True):
            value = values.get(name)
            if value is None:
                parts.append(bytes(layout.size))
            else:
                parts.append(
                    layout.pack(*value) if isinstance(value, np.ndarray) else layout.pack(value)
                )
        return b"".join(parts)

    def unpack(self, payload: bytes) -> dict[str, Any]:
        values, offset = {}, 0
        for name, layout in zip(self.names, self._layouts, strict=True):
            fields = layout.unpack_from(payload, offset)
            values[name] = fields[0] if len(fields) == 1 else fields
            offset += layout.size
        return values


class RtdeSession:
    """One client's connection, as bytes in and bytes out."""

    def __init__(self, polyscope: PolyScope) -> None:
        self.streaming, self._polyscope = False, polyscope
        self._buffer = b""
        self._outputs = _Recipe(b"")
        self._inputs: list[_Recipe] = []

    def feed(self, data: bytes) -> Iterator[bytes | dict[str, Any]]:
        """Yield a reply for each request, and the registers of each input packet."""
        self._buffer += data
        while len(self._buffer) >= HEADER.size:
            size, kind = HEADER.unpack_from(self._buffer)
            if len(self._buffer) < size:
                return
            payload = self._buffer[HEADER.size : size]
            self._buffer = self._buffer[max(size, HEADER.size) :]
            if chr(kind) == "U":
                yield self._inputs[payload[0] - 1].unpack(payload[1:])
            else:
                yield packet(chr(kind), self._answer(chr(kind), payload))

    def state_packet(self, values: Mapping[str, Any]) -> bytes:
        return packet("U", b"\x01" + self._outputs.pack(values))

    def _answer(self, kind: str, payload: bytes) -> bytes:
        match kind:
            case "V":
                return bytes([payload == b"\x00\x02"])
            case "v":
                return struct.pack(">4I", *self._polyscope, 0, 0)
            case "O":
                self._outputs = _Recipe(payload[8:])  # the twin chooses the rate itself
                return b"\x01" + self._outputs.type_names
            case "I":
                self._inputs.append(_Recipe(payload))
                return bytes([len(self._inputs)]) + self._inputs[-1].type_names
            case "S" | "P":
                self.streaming = kind == "S"
                return b"\x01"
        return b"\x00"
