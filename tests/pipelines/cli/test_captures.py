import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from data_lake.captures import list_captures
from pipelines import read_table
from pipelines.audit.refits import due_refits
from pipelines.report.page import write_report

FIXTURE = Path(__file__).parents[2] / "fixtures" / "lake_format_1"


def names(kendama, *flags):
    return [row["name"] for row in kendama("captures", "list", *flags, "--json").json["rows"]]


def test_a_released_lake_gains_names_and_retirement_and_loses_nothing(home, kendama):
    shutil.copytree(FIXTURE, lake := home.root / "lake")
    stored = {path: path.read_bytes() for path in lake.rglob("*") if path.is_file()}
    rows = kendama("captures", "list", "--json").json["rows"]
    assert rows[0].keys() >= {"id", "name", "environment", "n", "created"}
    points = kendama("audit", "--json").json["rows"]

    assert kendama("captures", "rename", "generated.csv", "north/wall ✓").status == 0
    assert len(read_table("sim_rollouts", "north/wall ✓")) == 8
    assert kendama("captures", "retire", "north/wall ✓").status == 0
    assert names(kendama) == ["the twin's camera"]
    assert len(names(kendama, "--all")) == 2
    assert {row["source"] for row in kendama("audit", "--verify", "--json").json["rows"]} == {
        "twin"
    }
    assert all(refit.capture.source == "twin" for refit in due_refits(home, home.lake()))
    assert "is retired" in kendama("campaign", "--capture", "north/wall ✓").err

    assert kendama("captures", "restore", "north/wall ✓").status == 0
    assert len(kendama("audit", "--verify", "--json").json["rows"]) == len(points)
    assert all(path.read_bytes() == content for path, content in stored.items())


def test_a_name_picks_one_capture(home, kendama, write_log):
    first = kendama("ingest", write_log(), "--name", "left", "--json").json["capture"]
    assert kendama("ingest", write_log(), "--name", "left", "--json").json["capture"] == first
    for name, words in (
        ("left", "already called"),
        (" ", "printable"),
        ("a\nb", "printable"),
        (first, "for an id"),
    ):
        assert words in kendama("ingest", write_log(seed=1), "--name", name).err
    assert names(kendama) == ["left"]
    for seed in (1, 2):
        kendama("ingest", write_log(seed=seed))
    assert "2 captures match 'log.csv'" in kendama("captures", "retire", "log.csv").err


def test_a_name_stays_text_in_the_report(played, kendama):
    kendama("captures", "rename", list_captures(played.lake())[0].id, "bench $x^$ camera")
    assert "<h2>bench $x^$ camera</h2>" in write_report(played)[0].read_text()


MARKER = """
import itertools, pathlib, sys
from data_lake.captures import list_captures, rename_capture, retire_capture
from data_lake.store import Lake
lake = Lake(pathlib.Path(sys.argv[1]))
capture = list_captures(lake, retired_too=True)[0]
for k in itertools.count():
    rename_capture(lake, capture, "xy"[k % 2] * 200)
    retire_capture(capture, k % 2 == 0)
    print(flush=True)
"""


@pytest.mark.parametrize("delay", [0.013, 0.05])
def test_renaming_and_retiring_survive_a_kill(played, kendama, delay):
    command = [sys.executable, "-c", MARKER, str(played.root / "lake")]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        time.sleep(delay)
        assert process.poll() is None
        process.kill()
    assert names(kendama, "--all") in (["x" * 200], ["y" * 200])
    assert kendama("audit", "--verify", "--json").json["ok"]
