"""What can be asked of a running twin, and what it can tell that no sensor would."""

from dataclasses import dataclass
from enum import StrEnum

from hardware_jobs.robot.protocol import Program
from kendama_core.arrays import Floats


class Order(StrEnum):
    """What a person would do by hand, and the faults that can be injected."""

    REPORT = "report"
    HANG_BALL = "hang_ball"
    SEAT_BALL = "seat_ball"
    PUSH_BALL = "push_ball"  # takes a sideways speed
    JOG = "jog"  # takes a shift and a rotation vector
    LOCAL_MODE = "local_mode"
    SLOW_DASHBOARD = "slow_dashboard"
    STALL_CAMERA = "stall_camera"
    HIDE_BALL = "hide_ball"
    PROTECTIVE_STOP = "protective_stop"
    DROP_LINK = "drop_link"
    SILENCE_LINK = "silence_link"
    CONNECTION_RESET = "connection_reset"  # of the open connections; new ones are still accepted
    SAFEGUARD_STOP = "safeguard_stop"  # a gate opens
    CLOSE_GATE = "close_gate"
    PAUSE = "pause"
    REDUCED_MODE = "reduced_mode"
    SPEED_SCALING = "speed_scaling"  # the speed slider is pulled down
    WATCHDOG = "watchdog"  # the client's commands stop arriving
    ARRIVAL_STAMPS = "arrival_stamps"
    LATE_COMMAND = "late_command"  # from now on, the client stalls once in each of its programs
    DELAYED_COMMAND = "delayed_command"  # or the network holds up one command in each
    WRONG_PAYLOAD = "wrong_payload"
    UNLOCK = "unlock"  # a protective stop


@dataclass(frozen=True, eq=False)
class Truth:
    """The twin's answer to every order. It is for tests; no job reads it."""

    cup: Floats  # on the game's axes, from home
    ball: Floats
    joints: Floats
    cup_speed: float
    commands: int  # input packets received
    program: Program
    stopped_by: str  # "client", "dashboard", "script", or what made a protective stop
    unguarded: float  # s for which a motion has been commanded with no watchdog
    time: float  # s since the twin started
    torque_steps: list[float]  # N m: the largest that each program so far has asked of a joint
