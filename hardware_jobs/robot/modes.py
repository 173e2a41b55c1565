"""The robot's safety modes: what each is called, and what to do about it."""

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.protocol import Safety

WATCHDOG_CODE = 'C207A0 "Fieldbus input disconnected"'
_GENTLER = "check the payload on the pendant, and lower rig.max_joint_acceleration_degrees"
_CODES = {
    153: f"a joint left its path. If the arm touched nothing, {_GENTLER}",
    157: f"a joint could not keep to its path, as in a collision. If there was none, {_GENTLER}",
    174: f"a joint's torque jumped. See that this computer keeps time, {_GENTLER}",
    207: "its watchdog missed our commands. Check the network, and close other programs",
}
# The gravest comes first, since several bits can be set at once.
_MODES = (
    (
        Safety.EMERGENCY_STOP,
        Cause.PROTECTIVE_STOP,
        "the emergency stop is pressed; release it and restart the arm",
    ),
    (
        Safety.VIOLATION | Safety.FAULT,
        Cause.PROTECTIVE_STOP,
        "the robot's safety system reports a violation or a fault; read it on the pendant",
    ),
    (
        Safety.PROTECTIVE_STOP,
        Cause.PROTECTIVE_STOP,
        "the robot made a protective stop; read why on the pendant, then unlock it there",
    ),
    (
        Safety.SAFEGUARD_STOP,
        Cause.SAFEGUARD_STOP,
        "the robot is in a safeguard stop, as when a gate is open; close it and reset the stop",
    ),
    (
        Safety.RECOVERY,
        Cause.PROTECTIVE_STOP,
        "the robot is in Recovery mode; bring it back within its limits from the pendant",
    ),
    (
        Safety.STOPPED_FOR_SAFETY,
        Cause.PROTECTIVE_STOP,
        "the robot's safety system has stopped it; read why on the pendant",
    ),
    (
        Safety.REDUCED,
        Cause.REDUCED_MODE,
        "the robot is in Reduced mode, which slows the arm; a game needs Normal mode, so clear "
        "the input or the safety plane that triggers it",
    ),
)


def explain_code(code: int, argument: int, stopped: bool) -> str | None:
    """The robot also sends codes that stop nothing, so an unknown one counts only if `stopped`."""
    if code not in _CODES and not stopped:
        return None
    meaning = _CODES.get(code, "see Universal Robots' directory of error codes")
    return f"The robot's code is C{code}A{argument}: {meaning}."


def mode_fault(bits: int) -> HardwareError | None:
    """None in Normal mode, and in no other."""
    for mask, cause, message in _MODES:
        if bits & int(mask):
            return HardwareError(cause, message)
    if bits & Safety.NORMAL:
        return None
    return HardwareError(
        Cause.PROTECTIVE_STOP,
        f"the robot's safety mode is not Normal (status bits {bits:#b}); see the pendant",
    )
