"""Whether the arm is set up as the settings say, which is asked before every motion."""

import numpy as np

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.calibration import model_named
from hardware_jobs.robot.installation import Installation
from hardware_jobs.robot.link import ArmState
from hardware_jobs.robot.loop import Driven, Loop
from hardware_jobs.settings import RobotSettings

_MAX_TOOL_ERROR = 0.01  # m
_PAYLOAD_ERROR = 0.15  # kg, which leaves room for counting the ball or not


def tool_problem(state: ArmState, robot: RobotSettings, installed: Installation) -> str | None:
    """Whether the robot reports the cup where its joints and `cup_offset` put it."""
    if wrong_arm := installed.wrong_arm(robot.model):
        return wrong_arm
    offset = np.round(robot.cup_offset, 4).tolist()
    if installed.tcp is not None and np.linalg.norm(installed.tcp - offset) > _MAX_TOOL_ERROR:
        return (
            f"the robot's tool centre point is at {installed.tcp.round(4).tolist()} m, which is "
            f"not the cup; on the pendant, set the TCP to {offset} m"
        )
    pose, _ = robot.arm.chain.forward(state.joints, robot.cup_offset)
    if (error := np.linalg.norm(pose[:3, 3] - state.position)) <= _MAX_TOOL_ERROR:
        return None
    cause = (
        "Its factory calibration could not be read, and may differ that much from the nominal "
        "kinematics: enable the Primary Client Interface under Settings > Security > Services. "
        f"Or else set the TCP to {offset} m"
        if installed.table is None
        else "The TCP is right, so its factory calibration does not match the pose that it "
        f"reports; is it a {model_named(robot.model)}?"
    )
    return f"the robot reports the cup {error:.3f} m from where its joints put it. {cause}"


def payload_problem(robot: RobotSettings, installed: Installation) -> str | None:
    """A wrong payload upsets the robot's model of its torques, which then stops a fast motion."""
    found, wanted = installed.payload, robot.payload
    if found is None or (found > 0 if wanted is None else abs(found - wanted) <= _PAYLOAD_ERROR):
        return None
    mass = "the mass of the cup and its handle" + (f", {wanted:g} kg" if wanted else "")
    return (
        f"the robot's payload is set to {found:.2f} kg; on the pendant, set it to {mass}. If the "
        "pendant is right, give its value as hardware.robot.payload"
    )


def posture_problem(state: ArmState, game: Driven) -> str | None:
    if game.is_near_home(state):
        return None
    return (
        "the arm is too far from home to go there by itself; on the pendant, move its joints to "
        f"{list(game.settings.robot.home_joints_degrees)} degrees"
    )


def require_ready(loop: Loop) -> None:
    """Refuse to move an arm that is not set up as the settings say."""
    loop.wait(loop.link.read().time + loop.period)  # a state from after the request
    state, robot, installed = loop.state, loop.settings.robot, loop.link.installation
    problems = [
        loop.link.mode_problem(),
        *loop.link.obstacles(),
        tool_problem(state, robot, installed) or posture_problem(state, loop.game),
        payload_problem(robot, installed),
    ]
    if any(problems):
        raise HardwareError(Cause.REFUSED, "; ".join(dict.fromkeys(filter(None, problems))))
