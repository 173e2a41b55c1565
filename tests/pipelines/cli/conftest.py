import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

FRESH = """
import pickle, sys
from kendama_core import load_controller
player = load_controller(sys.argv[1])
commands = [player.step(**seen).tolist() for seen in pickle.load(sys.stdin.buffer)]
assert not {"dagster", "mujoco", "casadi", "cvxpy", "pipelines"} & sys.modules.keys()
print(commands)
"""


@pytest.fixture
def replays_from_file(monkeypatch):
    """Play a throw, and require the file to give its commands in a fresh process, to the bit."""

    def replay(path, controller, batch):
        seen, commands, step = [], [], controller.step

        def watch(self, observation):
            values = {key: getattr(observation, key) for key in observation.__slots__}
            plain = {key: v[0].tolist() for key, v in values.items() if isinstance(v, np.ndarray)}
            frames = [(frame.stamp, frame.ball[0].tolist()) for frame in observation.frames]
            seen.append(plain | {"time": observation.time, "frames": frames})
            commands.append((command := step(self, observation))[0].tolist())
            return command

        monkeypatch.setattr(controller, "step", watch)
        outcome, fresh = batch.play(), [sys.executable, "-c", FRESH, path]
        done = subprocess.run(fresh, input=pickle.dumps(seen), capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        assert np.any(commands)
        assert json.loads(done.stdout) == commands
        return outcome

    return replay
