import ast
import re
import shutil
import sys

import pytest

from kendama_core.games import GAMES
from pipelines.stages.chain import Chain
from pipelines.stages.code_version import ROOT, code_version, imported_sources
from pipelines.stages.game import stages_of
from pipelines.stages.intake import simulated_capture
from pipelines.stages.stage import Inputs
from pipelines.stages.workers import Workers

STAGES = stages_of(GAMES["planar"])


ENTRIES = {table: stage.make.__module__ for table, stage in STAGES.items()}


@pytest.fixture
def copy(tmp_path):
    for package in ("kendama_core", "data_lake", "hardware_jobs", "pipelines"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.pyc"))
    return tmp_path


def changed(root):
    return {
        t
        for t, entry in ENTRIES.items()
        if code_version(entry, root=root) != STAGES[t].code_version
    }


def test_comments_docstrings_and_formatting_change_no_version(copy):
    for path in copy.rglob("*.py"):
        source = re.sub(r'"""(?=[A-Z])', '"""Reworded. ', path.read_text(), count=1)
        path.write_text(f"# A comment.\n{ast.unparse(ast.parse(source))}\n\n", newline="\r\n")
    assert changed(copy) == set()


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("kendama_core/games/planar/control/soft/controller.py", {"sim_rollouts"}),
        ("kendama_core/games/planar/control/swing/planner.py", {"swing_up_plan"}),
        ("kendama_core/games/planar/simulation/servo.py", {"swing_up_plan", "sim_rollouts"}),
        ("kendama_core/games/planar/simulation/scene.xml", {"swing_up_plan", "sim_rollouts"}),
        ("kendama_core/rates/intervals.py", {"catch_rates"}),
        (
            "kendama_core/noise/bootstrap.py",
            {"noise_fits", "confidence_supports", "plant_tubes", "rpi_sets", "controller_configs"},
        ),
        ("kendama_core/control/plant/model.py", {"plant_tubes"}),
        ("kendama_core/control/plant/planner.py", set()),
        ("kendama_core/arrays.py", set(STAGES)),
        ("kendama_core/games/lab/planned/controller.py", set()),
        ("hardware_jobs/settings.py", set()),
        ("pipelines/report/page.py", set()),
    ],
)
def test_a_changed_constant_changes_the_stages_that_import_it(copy, file, stages):
    with (copy / file).open("a") as source:
        source.write("CONSTANT = 2\n")
    assert changed(copy) == stages


def test_every_function_that_a_stage_runs_is_in_its_version(home):
    """Watches the interpreter, so it would see code that no import leads to."""
    small = {"campaign": {"full_game": True, "n": [500], "windows": 1, "rollouts": 1}}
    lake, settings = home.lake(), home.settings(small)
    chain = Chain(lake, settings, simulated_capture(lake, settings))
    for table in chain.missing():
        ran = set()

        def watch(frame, event, argument, ran=ran):
            if frame.f_code.co_name != "<module>" and event == "call":
                ran.add(frame.f_globals.get("__name__", ""))

        inputs = Inputs(settings, chain.parents(table), Workers(settings.compute))
        recipe = chain.recipe(table)
        sys.setprofile(watch)
        try:
            product = STAGES[table].make(inputs)
            lake.write(recipe, product.rows, facts=product.facts)
        finally:
            sys.setprofile(None)
        ours = {name for name in ran if name.startswith(("kendama_core", "data_lake", "pipelines"))}
        assert ENTRIES[table] in ours
        assert ours - imported_sources(ENTRIES[table]).keys() <= {"pipelines.stages.workers"}


def test_a_version_is_the_same_on_every_python(tmp_path):
    """The digest below is of syntax that 3.11, 3.12 and 3.13 parse into different trees."""
    source = """
class A:
    def f(self, x=(), *, y=None):
        return f"{x!r:>{y}}" "a" f"b{x:.2f}{y=}" f"", u"é\U0001fae8", {**x, 1: 2.5e-7}, b"a"
"""
    (tmp_path / "sample.py").write_text(source, encoding="utf-8")
    assert code_version("sample", root=tmp_path) == "55c58d420cae"


def test_what_is_remembered_lies_outside_the_packages(copy):
    """pip removes only its own files, and a folder left behind would hide a later install."""
    before = set(copy.rglob("*"))
    changed(copy)
    assert {path.relative_to(copy).parts[0] for path in set(copy.rglob("*")) - before} == {
        "__pycache__"
    }
