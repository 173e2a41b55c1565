"""What a UR controller's interfaces look like on the wire, for the driver and the twin alike.

An RTDE packet is a big-endian uint16 length (header included), a type letter, and a payload. The
primary interface's messages, and the packages inside them, have an int32 length and a type number.
"""

import struct
from enum import IntEnum, IntFlag

DASHBOARD_PORT, PRIMARY_PORT, SCRIPT_PORT, RTDE_PORT = 29999, 30001, 30003, 30004
CYCLE = 0.002  # s, of the robot's controller
MODE_RUNNING = 7  # of robot_mode
HEADER, PRIMARY_HEADER = struct.Struct(">HB"), struct.Struct(">iB")
ROBOT_STATE = 16  # the message that holds the next two
CARTESIAN_INFO, CARTESIAN = 4, struct.Struct(">48x6d")  # the tool's pose, then the TCP's offset
KINEMATICS_INFO, KINEMATICS = 5, struct.Struct(">24x24d4x")  # checksums, the table, a status
ROBOT_MESSAGE, SAFETY_MODE, ERROR_CODE = 20, 5, 6  # a type of message, and two of its kinds
CODE = struct.Struct(">9xBii")  # after a stamp and a source: the kind, a code and its argument
PolyScope = tuple[int, int]  # major and minor version
POLYSCOPE_X = (10, 0)  # from here on there is no Dashboard Server
X_TAKES_SCRIPTS = (10, 10)  # an earlier PolyScope X lets no script be uploaded
X_TELLS_MODE = (10, 12)  # from here on, its web interface says whether it is in Remote Control
WEB_PORT, CONTROL_MODE = 80, "/universal-robots/robot-api/system/v1/controlmode"


class Program(IntEnum):
    """Values of runtime_state."""

    STOPPING = 0
    STOPPED = 1
    PLAYING = 2
    PAUSING = 3
    PAUSED = 4
    RESUMING = 5


class Safety(IntFlag):
    """Bits of safety_status_bits."""

    NORMAL = 1 << 0
    REDUCED = 1 << 1
    PROTECTIVE_STOP = 1 << 2
    RECOVERY = 1 << 3
    SAFEGUARD_STOP = 1 << 4
    EMERGENCY_STOP = 0b111 << 5  # the system's, the robot's, or either
    VIOLATION = 1 << 8
    FAULT = 1 << 9
    STOPPED_FOR_SAFETY = 1 << 10


def packet(kind: str, payload: bytes = b"") -> bytes:
    return HEADER.pack(HEADER.size + len(payload), ord(kind)) + payload
