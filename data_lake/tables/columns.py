"""Building blocks of the schemas: columns that carry their unit and meaning."""

import pyarrow as pa


def column(name: str, kind: pa.DataType, meaning: str, unit: str = "") -> pa.Field:
    return pa.field(name, kind, metadata={"meaning": meaning, "unit": unit})


def real(name: str, unit: str, meaning: str) -> pa.Field:
    return column(name, pa.float64(), meaning, unit)


def count(name: str, meaning: str) -> pa.Field:
    return column(name, pa.int64(), meaning)


def flag(name: str, meaning: str) -> pa.Field:
    return column(name, pa.bool_(), meaning)


def text(name: str, meaning: str) -> pa.Field:
    return column(name, pa.string(), meaning)


def per_axis(name: str, unit: str, meaning: str) -> list[pa.Field]:
    return [real(f"{name}_{axis}", unit, f"{meaning}, in {axis}") for axis in "xz"]


def box(prefix: str, unit: str, meaning: str) -> list[pa.Field]:
    return [
        *per_axis(f"{prefix}_lower", unit, f"lower bound of {meaning}"),
        *per_axis(f"{prefix}_upper", unit, f"upper bound of {meaning}"),
    ]


WINDOW = [
    count("n", "samples that the support was learned from"),
    count("window", "which of the capture's disjoint runs of n samples"),
]
CONTROLLER = text("controller", "paper, soft, planned, or the name of the user's own")

# What is recorded about a throw, wherever it was played. Null: it did not happen, or is unknown.
THROW = [
    CONTROLLER,
    *WINDOW,
    count("throw", "number of the throw within its seed or run"),
    flag("caught", "the ball came to rest in the cup, within the rig's limits"),
    text("miss_reason", "why it was not caught"),
    flag("trial_failure", "e left E within the horizon"),
    real("contact_time", "s", "first contact, from the release"),
    real("contact_offset", "m", "ball minus cup in x (lab: off its axis), at first contact"),
    real("contact_velocity", "m/s", "ball minus cup in z, at first contact"),
    flag("centre_hit", "first contact was near the cup's centre"),
    flag("string_taut", "the string went taut before the landing"),
    real("peak_speed", "m/s", "of the cup"),
    real("peak_acceleration", "m/s²", "of the cup, over one control period"),
    real("landing_error", "m", "size of that offset at the landing"),
    real("landing_bound", "m", "the controller's bound on the landing error"),
    flag("noise_outside_support", "a frame in flight had noise outside the support"),
    flag("support_violation_seen", "the controller saw that the frames contradict the support"),
    count("frames_lost", "frames without a ball, before the landing"),
    flag("infeasible", "the MPC had no solution at some step"),
    real("peak_joint_speed", "rad/s", "of any joint; only the lab game has this and the next 3"),
    real("peak_joint_acceleration", "rad/s²", "of any joint, over one control period"),
    real("peak_torque_share", "", "of its limit, at the joint that came nearest"),
    real("least_clearance", "m", "of the arm from itself and the floor"),
    real("landing_x", "m", "the ball from the cup's axis at the landing, along the swing"),
    real("landing_y", "m", "the same, across the swing"),
    real("flight_unseen", "", "share of the flight's frames without a ball"),
    real("late", "s", "by which commands acted later than was fitted"),
    text("limit_passed", "the setting of the limit that the arm passed furthest"),
]
