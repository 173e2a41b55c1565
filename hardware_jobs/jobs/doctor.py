"""Check the libraries, the camera and the robot. No command that could move the arm is sent."""

import contextlib
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from http.client import HTTPConnection, HTTPException
from importlib.metadata import version
from multiprocessing.connection import Connection
from typing import Literal

import numpy as np

from hardware_jobs.camera.inspection import Expected, Inspection
from hardware_jobs.camera.realsense import LiveCamera, Source
from hardware_jobs.camera.tracker import camera_alone
from hardware_jobs.camera.watch import Inspect
from hardware_jobs.errors import Cause, HardwareError, device_library
from hardware_jobs.process import START_TIMEOUT, Child
from hardware_jobs.robot.calibration import calibrated_flange
from hardware_jobs.robot.game import ArmGame
from hardware_jobs.robot.installation import Installation
from hardware_jobs.robot.link import ArmState, Link
from hardware_jobs.robot.listener import find_robot
from hardware_jobs.robot.priority import measure_jitter
from hardware_jobs.robot.protocol import (
    CONTROL_MODE,
    POLYSCOPE_X,
    WEB_PORT,
    X_TELLS_MODE,
    PolyScope,
)
from hardware_jobs.robot.readiness import payload_problem, posture_problem, tool_problem
from hardware_jobs.settings import HardwareSettings, RobotSettings
from hardware_jobs.twin.handle import Twin
from kendama_core.arm.kinematics import locate

_FRAMES = 60
_MIN_SHARE = 0.9  # of the frame rate
_LISTEN_TIME = 0.1  # s
_WEB_TIMEOUT = 3.0  # s
_JITTER_TIME = 3.0  # s, about one throw


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["ok", "fault", "warning", "skipped"]
    detail: str  # for a fault, how to mend it
    picture: bytes | None = None  # PNG

    def row(self) -> dict[str, str]:
        return {"check": self.check, "status": self.status, "detail": self.detail}


def examine(
    game: ArmGame,
    camera: Source,
    address: str | None,
    *,
    timed: bool,
    twin: bool = False,
) -> list[Finding]:
    """`timed` says that the camera's stamps should be on this computer's clock."""
    sdk, rtde = _library("pyrealsense2", "pyrealsense2"), _library("ur-rtde", "rtde_receive")
    vision = _library("opencv-python-headless", "cv2")
    findings = [sdk, rtde, vision]
    with contextlib.ExitStack() as stack:
        clock = Child("jitter test", _probe_clock, bool(address) and not twin)
        stack.callback(clock.kill)  # it runs beside the other probes, as the loop would
        if rtde.status != "ok":
            findings.append(Finding("robot", "skipped", "it needs ur-rtde"))
        elif address is None:
            findings.append(Finding("robot", "skipped", "give its address with --robot"))
        else:
            probe = Child("robot's client", _probe_robot, address, game)
            stack.callback(probe.kill)
            findings += _or_fault("robot", iter(lambda: probe.receive(START_TIMEOUT), None))
        if "fault" in (sdk.status, vision.status):
            findings.append(Finding("camera", "skipped", "it needs pyrealsense2 and OpenCV"))
        else:
            findings += _or_fault(
                "camera", _probe_camera(camera, game, timed, at_arm=bool(address))
            )
        findings.append(clock.receive(START_TIMEOUT))
    return findings


def examine_twin(game: ArmGame) -> list[Finding]:
    """Nothing moves, so a fault that the twin is to have is there from the start."""
    with Twin(game := game.with_twin(fault_after=0.0)) as twin:
        timed = game.settings.twin.real_time
        return examine(game, twin.camera, twin.address(), timed=timed, twin=True)


def require_devices(settings: HardwareSettings, twin: bool, address: str | None) -> None:
    """Raise at once for a missing library, robot or camera."""
    for module in ("pyrealsense2", "rtde_receive", "cv2"):
        device_library(module)
    if twin:
        return
    if address:
        find_robot(address)
    LiveCamera(settings.camera).resolve()
    if not address:
        raise HardwareError(
            Cause.NO_ROBOT, "give --robot ADDRESS: the robot says where the ball truly is"
        )


def _judge(check: str, problem: str | None, otherwise: str) -> Finding:
    return Finding(check, "fault", problem) if problem else Finding(check, "ok", otherwise)


def _or_fault(check: str, findings: Iterator[Finding]) -> Iterator[Finding]:
    try:
        yield from findings
    except HardwareError as error:
        yield Finding(check, "fault", str(error))


def _library(package: str, module: str) -> Finding:
    try:
        loaded = device_library(module)
    except HardwareError as error:
        return Finding(package, "fault", str(error))
    # Several packages, and a build from source, can provide one module.
    return Finding(
        package, "ok", f"version {getattr(loaded, '__version__', 0) or version(package)}"
    )


def _probe_clock(parent: Connection, for_robot: bool) -> None:
    """Only a real arm needs a computer that keeps time."""
    jitter = measure_jitter(_JITTER_TIME)
    unfit: Literal["fault", "warning"] = "fault" if for_robot else "warning"
    parent.send(Finding("timing", "ok" if jitter.fit_to_throw else unfit, str(jitter)))


def _probe_camera(source: Source, game: ArmGame, timed: bool, at_arm: bool) -> Iterator[Finding]:
    """A calibrated camera is tried as the throws will use it, and another as a calibration will."""
    settings, arrivals, found = game.settings.camera, [], None
    home = Expected(game.resting_places(), game.rest_tolerance, "where it sits or hangs at home")
    request = Inspect(game.learned.colours is None, home if at_arm else None, _FRAMES)
    with camera_alone(source, settings, game.ball_radius, game.sight, request) as messages:
        for message in messages:
            if isinstance(message, Inspection):
                found = message
                break
            arrivals.append((message, time.time()))
    arrivals = arrivals[-_FRAMES:]
    frames = [frame for frame, _ in arrivals]
    if found is None:
        yield Finding("camera", "fault", "it gave too few frames after the warm-up")
        return
    rate = (len(frames) - 1) / (frames[-1].stamp - frames[0].stamp)
    slow = f"{rate:.0f} frames a second, not {settings.fps}; add light, and use a USB 3 port"
    yield _judge(
        "camera", slow if rate < _MIN_SHARE * settings.fps else None, f"{rate:.0f} frames a second"
    )
    if timed:
        age = float(np.median([arrived - frame.stamp for frame, arrived in arrivals]))
        unsynced = (
            f"frames are stamped {age:.3f} s before they arrive; update the camera's firmware "
            "so that it stamps them in global time"
        )
        yield _judge(
            "latency",
            None if 0 <= age < 1 else unsynced,
            f"{age:.3f} s; for the planar game, rig.latency should say the same",
        )
    if found.sight.exposure:
        yield Finding("exposure", "ok", f"locked at {found.sight.exposure}")
    away = "" if found.centre is None else f", {found.centre[2]:.2f} m from the camera"
    yield replace(_judge("ball", found.problem, found.seen + away), picture=found.picture)


def _probe_robot(parent: Connection, address: str, game: ArmGame) -> None:
    ip, polyscope = find_robot(address)
    link = Link(ip, polyscope, game.settings)
    state = link.read(link.read().time + _LISTEN_TIME)
    software = "PolyScope {}{}.{}".format("X " * (polyscope >= POLYSCOPE_X), *polyscope)
    installed = link.installation
    running = f"{installed.identity or 'a robot'} is running at {ip}, with {software}"
    parent.send(_judge("robot", "; ".join(link.obstacles()), running))
    parent.send(_judge("safety mode", link.mode_problem(), "Normal"))
    if not link.wrong_arm:
        for finding in _tool_and_posture(state, installed, game):
            parent.send(finding)
    parent.send(_remote_control(ip, polyscope))
    parent.send(None)
    parent.recv()  # stay connected: the twin's camera runs only while its robot has a client


def _tool_and_posture(state: ArmState, installed: Installation, game: ArmGame) -> Iterator[Finding]:
    robot = game.settings.robot
    yield _kinematics(installed, robot)
    yield _judge("tool", tool_problem(state, robot, installed), "the TCP is the cup's origin")
    if installed.payload is None:
        yield Finding("payload", "skipped", "the robot does not tell; see the pendant")
    else:
        yield _judge("payload", payload_problem(robot, installed), f"{installed.payload:g} kg")
    yield _judge("posture", posture_problem(state, game), "near enough to home")


def _kinematics(installed: Installation, robot: RobotSettings) -> Finding:
    if installed.table is None:
        unread = "the factory calibration cannot be read; enable the Primary Client Interface"
        return Finding("kinematics", "warning", unread)
    home = np.radians(robot.home_joints_degrees)
    flanges = np.array([calibrated_flange(installed.table, home), robot.arm.chain.flange(home)])
    apart = 1000 * np.linalg.norm(np.subtract(*locate(flanges, robot.cup_offset)))
    used = f"the factory calibration is used; at home it moves the cup by {apart:.1f} mm"
    return Finding("kinematics", "ok", used)


def _remote_control(ip: str, polyscope: PolyScope) -> Finding:
    try:
        remote = _remote_on_x(ip, polyscope) if polyscope >= POLYSCOPE_X else _remote_on_5(ip)
    except RuntimeError as error:
        problem = f"{error}; enable the Dashboard Server under Settings > Security > Services"
        return Finding("remote control", "fault", problem)
    if remote is None:
        return Finding("remote control", "skipped", "the robot does not tell; see the pendant")
    return _judge(
        "remote control", None if remote else "switch the pendant from Local to Remote", "on"
    )


def _remote_on_5(ip: str) -> bool:
    dashboard = device_library("dashboard_client").DashboardClient(ip)
    dashboard.connect()
    return bool(dashboard.isInRemoteControl())


def _remote_on_x(ip: str, polyscope: PolyScope) -> bool | None:
    if polyscope < X_TELLS_MODE:
        return None
    with (
        contextlib.suppress(OSError, HTTPException, ValueError, LookupError, TypeError),
        contextlib.closing(HTTPConnection(ip, WEB_PORT, _WEB_TIMEOUT)) as web,
    ):
        web.request("GET", CONTROL_MODE)
        return bool(json.load(web.getresponse())["mode"] == "REMOTE")
    return None
