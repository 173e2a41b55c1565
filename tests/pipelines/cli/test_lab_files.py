"""The options that pick a target, and the refusals, through the commands and the inbox."""

import numpy as np
import pytest

from data_lake.captures import list_captures
from pipelines.defs.inbox import empty_inbox
from tests.data_lake.readers.lab_binary import BINARIES
from tests.data_lake.readers.lab_text import TEXTS, lines

BALL = np.random.default_rng(0).normal([0.31, -0.08, 1.27], 0.003, (80, 3)).round(5)
PATH = np.linspace(0, 1.5, 80)[:, None].round(5)
FLIGHT = "x,y,z,gt_x,gt_y,gt_z\n" + lines(
    "{x},{y},{z},{a},{b},{c}", BALL + PATH, BALL.mean(0) + PATH
)


def write(folder, name, text):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(text)
    return folder / name


def deliver(home):
    return empty_inbox(home, empty_inbox(home, {}).waiting)


@pytest.mark.parametrize(
    ("layout", "option"),
    [
        ("tag ids", "--where tag_id=3"),
        ("trc", "--target ball"),
        ("plotjuggler", "--topic /ball_detector"),
    ],
)
def test_a_refusal_names_the_option_and_the_sidecar_line(layout, option, home, kendama):
    text = TEXTS[layout](BALL, BALL + 0.2)[0]
    log = write(home.root, "log", text)
    assert option in kendama("support", log).err
    said = kendama("ingest", log, *option.split(), "--json")
    assert (said.json["n"], said.json["first_sample"]) == (80, BALL[0].tolist())
    assert all(f"{fact}: " in said.err for fact in ("Columns", "Units", "Target", "First sample"))

    write(home.inbox, "log", text)
    deliver(home)
    line = '{} = "{}"'.format(*option[2:].split())
    reason = (home.root / "rejected/log.reason.txt").read_text().splitlines()
    write(home.inbox, "log.toml", next(offer for offer in reason if offer.startswith(line)))
    write(home.inbox, "log", text)
    delivery = deliver(home)
    assert [capture.id for capture in delivery.captures] == [said.json["capture"]]
    assert "First sample" in delivery.taken[0]


@pytest.mark.parametrize("command", [["support"], ["ingest"], ["campaign", "--capture"]])
def test_motion_and_pixels_are_refused_and_nothing_is_stored(command, home, kendama):
    said = kendama(*command, write(home.root, "flight", FLIGHT), "--columns", "x,z")
    assert said.status
    assert "the target moves" in said.err
    said = kendama(*command, write(home.root, "pixels", "x,y\n" + lines("{X},{Z}", BALL)))
    assert said.status
    assert "pixels" in said.err
    assert list_captures(home.lake()) == []


def test_a_moving_target_needs_its_truth_in_the_inbox_too(home):
    for name, more in (("a", ""), ("b", 'truth_columns = ["gt_x", 5]')):
        write(home.inbox, f"{name}.toml", f'columns = ["x", "z"]\n{more}')
        write(home.inbox, name, FLIGHT)
    delivery = deliver(home)
    assert "the target moves" in delivery.refused[0]
    assert delivery.captures[0].truth_known
    np.testing.assert_allclose(delivery.captures[0].noise, (BALL - BALL.mean(0))[:, ::2], atol=2e-5)


def test_a_bags_folder_is_one_file_in_the_inbox(home):
    (home.inbox / "hall").mkdir(parents=True)
    BINARIES["folder tf"](home.inbox / "hall/run", BALL, BALL + 0.2)
    write(home.inbox / "hall", "run.toml", 'where = {child_frame_id = "ball"}')
    delivery = deliver(home)
    assert [(c.name, c.environment, c.version.rows) for c in delivery.captures] == [
        ("run", "hall", 80)
    ]
    assert delivery.refused == []
    assert (home.root / "ingested/run/metadata.yaml").exists()
