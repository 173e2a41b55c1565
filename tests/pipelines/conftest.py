import contextlib
import io
import json
import shutil
from dataclasses import dataclass

import numpy as np
import pytest

from data_lake.store.uses import record_use
from kendama_core.noise.truncated_normal import sample_truncated_normal
from pipelines.cli import main
from pipelines.settings.home import Home
from pipelines.stages.chain import Chain
from pipelines.stages.intake import simulated_capture

SMALL = """
[campaign]
n = [50, 500]
windows = 4
rollouts = 12
[swing]
trial_swings = 10
[schedule]
rollouts = 20
"""


def make_home(root, monkeypatch):
    root.mkdir(exist_ok=True)
    (root / "kendama.toml").write_text(SMALL)
    monkeypatch.setenv("KENDAMA_HOME", str(root))
    monkeypatch.delenv("KENDAMA_CONFIG", raising=False)
    return Home(root)


@pytest.fixture
def home(tmp_path, monkeypatch):
    """Empty, but for a config that keeps campaigns small."""
    return make_home(tmp_path / "home", monkeypatch)


@pytest.fixture(scope="session")
def first_campaign(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        home = make_home(tmp_path_factory.mktemp("played"), monkeypatch)
        assert main(["campaign"]) == 0
    return home.root


@pytest.fixture
def played(first_campaign, home):
    """A copy of a home in which `kendama campaign` has run once."""
    shutil.copytree(first_campaign, home.root, dirs_exist_ok=True)
    return home


@dataclass
class Said:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def kendama(capfd):
    def run(*arguments):
        capfd.readouterr()
        status = main([str(argument) for argument in arguments])
        return Said(status, *capfd.readouterr())

    return run


@pytest.fixture
def write_log(tmp_path):
    def write(name="log.csv", rows=900, sigma=0.005, seed=0, folder=tmp_path):
        samples = sample_truncated_normal(np.random.default_rng(seed), [0.3, 1.2], sigma, (rows, 2))
        folder.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / name, samples, delimiter=",", header="x,z", comments="")
        return folder / name

    return write


@pytest.fixture(scope="session")
def build():
    """Run a capture's stages without Dagster, which is far quicker."""

    def run(home, overrides=None, capture=None):
        home, overrides = Home(home.root), overrides or {}
        lake, settings = home.lake(), home.settings(overrides)
        chain = Chain(lake, settings, capture or simulated_capture(lake, settings))
        for table in dict.fromkeys([*chain.missing(), "catch_rates"]):
            chain.build(table)
        chain.build("sim_rollouts")
        record_use(lake, chain.build("catch_rates").version, overrides)
        return chain

    return run


@pytest.fixture(scope="session")
def command():
    """Run `kendama` here, in a given home. Gives its status, its JSON if any, and its messages."""

    def run(home, *arguments):
        out, err = io.StringIO(), io.StringIO()
        with (
            pytest.MonkeyPatch.context() as patch,
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            patch.setenv("KENDAMA_HOME", str(home))
            status = main([*map(str, arguments), "--json"])
        return status, json.loads(out.getvalue() or "null"), err.getvalue()

    return run


LAB = ("campaign", "--rig", "lab", "--toy", "cup", "--n", 200, "--rollouts", 3, "--seed", 9003)
LAB_CONFIG = """
campaign.windows = 1
rig.max_joint_acceleration_degrees = 800
toy.string_length = 0.3
planned = { swing_periods = 1.1, brake_time = 0.3 }
"""


@pytest.fixture(scope="session")
def lab(tmp_path_factory, command):
    home = tmp_path_factory.mktemp("lab")
    (config := home / "first.toml").write_text(LAB_CONFIG)
    status, said, err = command(home, *LAB, "--config", config)
    assert status == 0, err
    return home, said
