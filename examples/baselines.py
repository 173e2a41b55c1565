"""Controllers of one's own for the lab game, which give its figures a scale.

Usage: kendama campaign --rig lab --controller examples/baselines.py:OpenLoop
"""

import numpy as np


def Wrapped(task):
    """The built-in controller itself, in either game."""
    return task.reference()


class OpenLoop:
    """Sends the plan's commands, and never looks."""

    def __init__(self, task):
        self.task, self.start_time = task, task.start_time

    def reset(self):
        self.tick, self.finished = 0, False

    def step(self, time, joints, frames):
        commands = self.task.plan.commands
        self.tick += 1
        self.finished = self.tick >= len(commands)
        return commands[self.tick - 1]


class Tracker(OpenLoop):
    """Throws as planned, and in flight shifts the cup by the ball's departure from the plan."""

    SMOOTHING = 0.5  # the weight of a new frame
    GAIN, EASE = 8.0, 0.03  # 1/s from the shift to its speed, and s in which that speed follows
    SHARE = 0.15  # of the limit on acceleration, which is about what the plan leaves

    def reset(self):
        super().reset()
        self.departure = np.zeros(3)
        self.turned, self.extra = np.zeros((2, len(self.task.posture)))

    def step(self, time, joints, frames):
        task, planned = self.task, super().step(time, joints, frames)
        for stamp, ball in frames:
            since = stamp - task.rig.stamp_delay - task.rig.delay - self.start_time
            row = since / task.period
            if ball is not None and 0 < row < len(task.plan.ball) - 1:
                rows = np.arange(len(task.plan.ball))
                expected = [np.interp(row, rows, axis) for axis in task.plan.ball.T]
                error = task.to_base(ball) - expected - self.departure
                self.departure += self.SMOOTHING * np.clip(error, -0.02, 0.02)

        wanted = np.zeros_like(self.extra)
        if time > 0 and self.tick < len(task.plan.ball):  # from the release until the contact
            steer = np.linalg.pinv(task.cup(joints)[1][:5])[:, :3]  # without tilting the cup
            wanted = self.GAIN * (steer @ self.departure - self.turned)
        most = self.SHARE * task.limits.joint_acceleration
        self.extra += task.period * np.clip((wanted - self.extra) / self.EASE, -most, most)
        self.turned += task.period * self.extra
        return planned if self.finished else planned + self.extra
