"""Tasks for the robot's client, whose process must be able to import them without pytest."""

import os
import socket
import time

import numpy as np

from hardware_jobs.errors import Cause, HardwareError
from hardware_jobs.robot.priority import measure_jitter
from hardware_jobs.robot.protocol import CYCLE, RTDE_PORT
from kendama_core.games.lab.planned.design import PlannedController

BRISK = 0.8  # rad/s of a joint


def control_socket():
    """Its descriptor: the later of the two that lead to the RTDE port."""
    rtde = []
    for number in sorted(map(int, os.listdir("/proc/self/fd"))):
        try:
            probe = socket.socket(fileno=number)
        except OSError:
            continue
        if probe.family == socket.AF_INET and probe.getpeername()[1] == RTDE_PORT:
            rtde.append(number)
        probe.detach()
    return rtde[-1]


def lose_a_write(loop):
    """Swap in a dead socket between a packet from the robot and the command that answers it.

    The write then fails before the library's reading thread has noticed anything.
    """
    twist, (dead, _peer) = np.array([0.3, 0, 0, 0, 0, 0]), socket.socketpair()
    dead.shutdown(socket.SHUT_WR)
    with loop.driving():
        descriptor = control_socket()
        os.dup(descriptor)  # so that the robot sees no hang-up either
        for _ in range(10):
            loop.wait()
            loop.command(twist)
        loop.link.read(loop.link.read().time + CYCLE)
        os.dup2(dead.fileno(), descriptor)
        loop.link.command(twist, 15.0)
        time.sleep(0.05)
        raise HardwareError(Cause.LINK_DROPPED, "the write failed")


class Failing(PlannedController):
    """Its first command after a brisk one is NaN."""

    last = np.zeros(6)

    def step(self, observation):
        brisk, self.last = np.abs(self.last).max() > BRISK, super().step(observation)
        return self.last * (np.nan if brisk else 1)


def report_jitter(parent):
    parent.send("begun")
    parent.send(measure_jitter(1.0))
