import re
import tomllib
from pathlib import Path

import pytest

from pipelines.settings import Settings, resolve

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)[1]


def test_the_documented_config_is_the_default():
    assert resolve(tomllib.loads(block("configuration.md", "toml"))) == Settings()


def test_the_documented_lab_is_the_default():
    assert resolve(tomllib.loads(block("lab.md", "toml"))) == resolve({"rig": {"name": "lab"}})


def test_the_python_example_runs():
    names = {}
    exec(block("configuration.md", "python"), names)
    assert names["tube"].feasible


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_points_to_exists(page):
    text = page.read_text()
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    missing = [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests]
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        if not linked.exists():
            missing.append(target)
        elif anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            if anchor not in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]:
                missing.append(f"{target}#{anchor}")
    assert missing == []
