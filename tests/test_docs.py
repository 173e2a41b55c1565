"""The docs point to what exists, and their commands run from a checkout as they stand."""

import re
import runpy
import shlex
import shutil
import sys
import tomllib
from collections import Counter
from pathlib import Path

import dagster as dg
import numpy as np
import pytest
import yaml

from kendama_core import load_controller
from pipelines.cli import main
from pipelines.definitions import defs
from pipelines.defs.resources import Campaign
from pipelines.settings import Settings, resolve

ROOT = Path(__file__).parents[1]
DOCS, EXAMPLES = ROOT / "docs", ROOT / "examples"
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    EXAMPLES / "README.md",
    *sorted(DOCS.glob("*.md")),
]
# The plants' guides and the loop of export.md are run in tests/pipelines/cli/.
AFTER_THE_TUTORIAL = ("audit.md", "distances.md", "export.md", "pipeline.md", "throws.md")
WITH_PYTHON = ("audit.md", "captures.md", "supports.md")
# These install something, or need a device, the twin or a server.
NOT_RUN = re.compile(r"(make|pip|git|cd|dask|kendama (ui|robot|camera|doctor|lake))\b|\. |.*tcp://")
SMALL = "campaign = { n = [50, 500], windows = 1, rollouts = 2 }\ncompute.workers = 1"
SMALL_FLAGS = {"--labs": "1", "--practice": "0,1", "--rollouts": "2"}
NUMBER = r"-?\d+(?:\.\d+)?"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    found = [shlex.split(line, comments=True) for line in lines if not NOT_RUN.match(line)]
    assert any(found), f"{page} has no command to run"
    return filter(None, found)


def shows(output, expected):
    """Some line starts with these words. Its numbers may differ, as on another processor."""
    parts = re.split(NUMBER, " ".join(expected.split()))
    pattern = f"({NUMBER})".join(map(re.escape, parts))
    numbers = pytest.approx([float(each) for each in re.findall(NUMBER, expected)], rel=0.05)
    matches = (re.match(pattern, " ".join(line.split())) for line in output.splitlines())
    return any(match and list(map(float, match.groups())) == numbers for match in matches)


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a command in a folder with only the examples in it, and gives what it printed."""
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for variable in ("KENDAMA_HOME", "KENDAMA_CONFIG", "KENDAMA_REMOTE"):
        monkeypatch.delenv(variable, raising=False)

    def run(program, *arguments):
        if program == "python":
            monkeypatch.setattr(sys, "argv", list(arguments))
            runpy.run_path(arguments[0], run_name="__main__")
        else:
            assert program == "kendama"
            assert main(list(arguments)) == 0, capfd.readouterr().err
        return capfd.readouterr().out

    return run


@pytest.mark.long
def test_the_tutorial_shows_what_it_says_and_the_guides_follow_it(run):
    output = "".join(run(*command) for command in commands("tutorial.md"))
    expected = filter(None, "".join(blocks("tutorial.md", "text")).splitlines())
    assert [line for line in expected if not shows(output, line)] == []
    for page in AFTER_THE_TUTORIAL:
        for command in commands(page):
            assert run(*command)
    for page in WITH_PYTHON:
        (code,) = blocks(page, "python")
        exec(code, {})


def test_the_tutorials_config_suits_the_launchpad():
    (config,) = map(yaml.safe_load, blocks("tutorial.md", "yaml"))
    dg.validate_run_config(defs.resolve_job_def("campaign"), config)
    asked = Campaign(**config["resources"]["campaign"]["config"]).asked()
    assert resolve(asked).tube.aim_offset == 0.028


@pytest.mark.long
@pytest.mark.xdist_group("readme")
def test_the_readmes_commands_run(run):
    Path(".kendama").mkdir()
    Path(".kendama/kendama.toml").write_text(SMALL)
    for words in commands(ROOT / "README.md"):
        pairs = zip(["", *words], words, strict=False)
        assert run(*(SMALL_FLAGS.get(before, word) for before, word in pairs))
    assert Path(".kendama/reports/report.html").exists()


@pytest.mark.long
def test_the_example_learns_to_play(run):
    *_, saved = run("python", "examples/learn_to_play.py", "6").splitlines()
    landings = [float(mm) for mm in re.findall(NUMBER, saved)]
    assert len(landings) == 5
    assert max(landings) < 12  # within which the example's ball stays in its seat
    assert load_controller("kendama.json").kind == "planned"


def test_the_guide_leads_from_an_empty_file_to_a_row_in_the_report(run):
    Path("mine.py").write_text(blocks("own-controller.md", "python")[0])
    assert all("Lazy" in run(*command) for command in commands("own-controller.md"))
    assert "Lazy" in Path(".kendama/reports/report.html").read_text()


def test_the_example_logs_are_simulated_by_their_script(run, tmp_path):
    run("python", "examples/make_logs.py", ".")
    made = sorted(tmp_path.glob("*.csv"))
    assert [log.name for log in made] == sorted(
        log.name for log in EXAMPLES.glob("*.csv") if log.name != "two_heaters.csv"
    )
    for log in made:
        assert (EXAMPLES / log.name).read_text().startswith("# Simulated")
        new, kept = (np.loadtxt(p, delimiter=",", skiprows=2) for p in (log, EXAMPLES / log.name))
        np.testing.assert_allclose(new, kept, atol=2e-5)


def test_the_documented_config_is_the_default():
    assert resolve(tomllib.loads(blocks("configuration.md", "toml")[0])) == Settings()


def test_the_documented_lab_is_the_default():
    documented = tomllib.loads(blocks("lab.md", "toml")[0])
    assert resolve(documented) == resolve({"rig": {"name": "lab"}})


def test_the_python_example_runs():
    names = {}
    exec(blocks("configuration.md", "python")[0], names)
    assert names["tube"].feasible


def test_no_long_line_stands_twice():
    lines = Counter(line for page in PAGES for line in page.read_text().splitlines())
    assert [line for line, count in lines.items() if count > 1 and len(line) > 100] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_what_a_page_points_to_exists(page):
    text = page.read_text()
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    missing = [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests]
    missing += [
        path for path in re.findall(r"examples/\w+\.\w+", text) if not (ROOT / path).exists()
    ]
    for target, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', text):
        linked = page.parent / target if target else page
        if not linked.exists():
            missing.append(target)
        elif anchor:
            prose = re.sub(r"```.*?```", "", linked.read_text(), flags=re.S)
            titles = re.findall(r"^#+ (.*)", prose, re.M)
            if anchor not in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]:
                missing.append(f"{target}#{anchor}")
    assert missing == []
