import csv
import io
import re
import shutil
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest

from data_lake.captures import store_capture
from pipelines.audit.standing import audit_lake
from pipelines.report import findings
from pipelines.report.page import write_report
from pipelines.report.plots import style
from pipelines.settings.home import Home

NAMES = {"<script>alert(1)</script>": "../x", "=1+1": "@SUM(1)"}  # name to environment


def test_a_browser_shows_the_report_offline_with_names_as_text(played, build, needs):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    needs(chromium and find_spec("playwright"), "Chromium or Playwright")
    from playwright.sync_api import sync_playwright

    for seed, (name, environment) in enumerate(NAMES.items()):
        samples = np.random.default_rng(seed).uniform(-0.01, 0.01, (200, 2))
        capture = store_capture(
            played.lake(),
            samples,
            source="file",
            name=name,
            environment=environment,
            truth_known=True,
        )
        build(played, {"campaign": {"rollouts": 2}}, capture)
    build(played)
    path, _ = write_report(played)
    assert not any(p.name == "x" or "script" in p.name for p in played.root.parent.rglob("*"))

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page()
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(path.as_uri())
        assert [url for url in fetched if not url.startswith("data:")] == [path.as_uri()]
        assert set(NAMES) <= set(page.locator("h2").all_inner_texts())
        assert page.locator("script").count() == 0
        assert page.locator(".part tr").count() == 4
        assert page.locator("img:visible").count() == 1
        assert page.evaluate("document.body.scrollHeight") < 1400
        page.locator(".part a").first.click()
        images = page.locator("section:visible img")
        assert images.count() == 8
        assert images.evaluate_all("all => all.every(image => image.naturalWidth > 300)")
        assert "samples before the paper's tightened sets exist" in page.inner_text("body")
        with page.expect_download() as download:
            page.get_by_text("catch_rates.csv").click()
        rows = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig"))))
    assert {(row["capture_name"], row["environment"]) for row in rows} >= {
        ("'=1+1", "'@SUM(1)"),
        ("<script>alert(1)</script>", "../x"),
    }
    assert all(float(row["contact_velocity_mean"]) < 0 for row in rows)  # numbers stay numbers


def test_the_trend_is_put_down_to_empty_sets(home, build):
    build(home, {"campaign": {"windows": 20, "rollouts": 60}})
    points = audit_lake(home, home.lake()).points
    paper, soft = findings.trend(points[:2]), findings.trend(points[2:])
    assert "rise with n is significant" in paper
    assert "tightened sets are empty" in paper
    assert "not significant" in soft


def test_a_stale_result_and_half_a_sweep_are_not_drawn_as_one(played, build):
    build(
        played,
        {
            "sweep": {"epsilon": [0.1, 0.2]},
            "support": {"epsilon": 0.1},
            "campaign": {"rollouts": 1},
        },
    )
    assert 'alt="Sweep' not in write_report(played)[0].read_text()
    with (played.root / "kendama.toml").open("a") as config:
        config.write("[support]\nepsilon = 0.2\n[sweep]\nepsilon = [0.05, 0.1]")
    assert 'alt="Sweep' not in write_report(Home(played.root))[0].read_text()


@pytest.mark.long
def test_a_sweep_plays_every_combination_and_the_report_shows_them(played, kendama):
    (path := played.root / "sweep.toml").write_text(
        "[sweep]\nsigma = [0.025, 0.005]\nepsilon = [0.2]\nobserver_gain = [0.2]"
    )
    rows = kendama("campaign", "--config", path, "--controller", "paper", "--json").json["rows"]
    assert {(row["sigma"], row["epsilon"], row["observer_gain"]) for row in rows} == {
        (0.025, 0.2, 0.2),
        (0.005, 0.2, 0.2),
    }
    assert 'alt="Sweep: paper, ideal rig' in (played.reports / "report.html").read_text()
    sweep = {"sweep": {"sigma": [1, 2], "epsilon": [0.1, 0.2], "observer_gain": [0.1, 0.2, 0.3]}}
    assert len(played.settings(sweep).sweep_layers()) == 12


@pytest.mark.parametrize("sigma", [None, 0.06])
def test_a_report_with_no_results_or_no_controllers_is_still_written(home, build, sigma):
    if sigma:
        build(home, {"noise": {"sigma": sigma}, "campaign": {"controllers": ["paper"]}})
    expected = "No number of samples" if sigma else "no results yet"
    assert expected in write_report(home)[0].read_text()


def test_the_promise_quoted_is_that_of_the_windows_that_played():
    windows = [
        {"n": 50, "window": w, "method": "tolerance", "coverage": share, "promise": f"{share:.1%}"}
        for w, share in enumerate([0.782, 0.145])
    ]
    supports = SimpleNamespace(records=lambda columns: windows)
    for played, quoted in ((1, "78.2%"), (2, "14.5%")):
        (promise,) = findings.promises(supports, [{"n": 50, "windows": played}])
        assert promise.endswith(quoted)


@pytest.mark.parametrize("repeats", [1, 2, 8])
def test_a_legend_is_never_cut_off(repeats):
    figure, (ax,) = style.panels()
    for k in range(4):
        ax.plot(
            [0, k], label=f"planned {k}" + ", after 60 practice throws, tube.aim_offset" * repeats
        )
    style.legend(figure, 2)
    style.render(figure)
    box = figure.legends[0].get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.x1
    assert 0 <= box.y0 < box.y1 <= ax.get_window_extent().y0


def test_other_settings_make_a_series_of_their_own(played, build):
    build(played, {"scene": {"ball_spins": True}, "campaign": {"n": [50]}})
    assert {point.status for point in audit_lake(played, played.lake()).points} == {"current"}
    page = write_report(played)[0].read_text()
    assert page.count("(simulation), scene.ball_spins = true</th>") == 2
    assert page.count('<th colspan="12">') == 4
    opening = re.findall(r"The controller (\w+) catches [\d.]+% at n = 50; one n", page)
    assert opening == ["paper", "soft"]
    assert page.count("The controller paper") == 1
