import io
import json
import shutil
from importlib.util import find_spec

import numpy as np
import pytest
from mcap.reader import make_reader
from PIL import Image

from pipelines import read_table, read_throw
from pipelines.report.throws.stored import Throws
from tests.studies.miss_causes import PLANAR_WAYS


@pytest.mark.parametrize("way", PLANAR_WAYS)
def test_a_provoked_miss_gets_its_cause(home, build, way):
    provoked, _, words = PLANAR_WAYS[way]
    chain = build(home, provoked | {"campaign": provoked["campaign"] | {"rollouts": 100}})
    throws = Throws(home, chain.lake, [chain.require("sim_rollouts")])
    causes = [throws.diagnosis(row) for row in throws.rows(caught=False)]
    assert len(causes) >= 5
    assert np.mean([words in each.cause + each.advice for each in causes]) >= 0.9


def test_a_campaign_ends_on_its_misses_which_throws_lists(played, kendama):
    assert "paper missed" in kendama("campaign").out.splitlines()[-1]
    rows, missed = (kendama("throws", *flag, "--json").json["rows"] for flag in ((), ["--missed"]))
    assert missed == [row for row in rows if not row["caught"]]
    assert all(bool(row["cause"]) == bool(row["advice"]) != row["caught"] for row in rows)
    assert {row["throw"] for row in rows} == set(range(12))


def test_the_series_agree_with_the_stored_landing_and_with_the_mcap_file(lab, command, tmp_path):
    home, said = lab
    ticks = read_throw(None, 1, home=home)
    stored = read_table("sim_rollouts", said["capture"], home=home).set_index("throw").loc[1]
    assert np.diff(ticks["time"]) == pytest.approx(0.01)
    assert ticks["cup_speed"].max() == pytest.approx(stored["peak_speed"], rel=0.02)
    estimate, ball = (
        ticks.filter(regex=f"^{name}_[xyz]").to_numpy() for name in ("estimate", "ball")
    )
    assert np.nanmedian(np.linalg.norm(estimate - ball, axis=1)) < 0.006
    assert ticks["predicted_miss"].dropna().iloc[-1] == pytest.approx(
        stored["landing_error"], abs=0.005
    )
    assert (ticks["frame_error_up"].abs() < ticks["support_up"]).sum() > 0.9 * ticks[
        "support_up"
    ].count() / 2

    path = tmp_path / "a.mcap"
    assert command(home, "replay", "--throw", 1, "--output", path)[0] == 0
    with path.open("rb") as file:
        rows = [json.loads(message.data) for *_, message in make_reader(file).iter_messages()]
    assert [row["ball_z"] for row in rows] == ticks["ball_z"].tolist()


def test_an_unknown_ending_is_refused(played, kendama, tmp_path):
    assert ".html, .gif or .mcap" in kendama("replay", "--output", tmp_path / "a.mp4").err
    assert not (tmp_path / "a.mp4").exists()


def test_the_report_leads_to_a_page_on_which_the_slider_moves_the_ball(lab, needs):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    needs(chromium and find_spec("playwright"), "Chromium or Playwright")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        page = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(
            offline=True
        )
        fetched, errors, places = [], [], []
        page.on("request", lambda request: fetched.append(request.url.partition(":")[0]))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((lab[0] / "reports" / "report.html").as_uri())
        page.get_by_role("link", name="a typical catch").first.click()
        for row in ("0", "130"):
            page.locator("#time").fill(row)
            image = Image.open(io.BytesIO(page.locator("#scene canvas").screenshot()))
            red, green, _ = np.array(image.convert("RGB"), dtype=int).transpose(2, 0, 1)
            places.append(np.median(np.argwhere(red > 2.5 * green + 30), axis=0))
        assert np.linalg.norm(places[1] - places[0]) > 50  # pixels
        assert page.locator(".uplot").count() == 6
        assert (errors, set(fetched) - {"data"}) == ([], {"file"})
