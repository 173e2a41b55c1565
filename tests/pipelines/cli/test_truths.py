"""Several distances and a reference, through the commands, the inbox and the audit."""

import hashlib
from datetime import UTC, datetime

import numpy as np
import pytest

from data_lake.captures import find_capture
from data_lake.readers import read_pair
from pipelines.defs import inbox
from pipelines.defs.inbox import empty_inbox
from pipelines.report.plots import sensor
from pipelines.stages.claims import supports_hold_held_out_rows
from tests.studies.pairs import Pair

DISTANCES = (0.5, 1.0, 1.5, 2.0)
SENSOR, REFERENCE, OFFSET, ERRORS = Pair(seconds=12, rates=(30, 50)).draw(np.random.default_rng(4))


def save(path, header, *columns):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack(columns), "%.6f", ",", header=header, comments="")
    return path


def stations(folder):
    noise = np.random.default_rng(0).normal(0, 1, (len(DISTANCES), 200))
    files = [
        save(folder / f"at{d}.csv", "range_mm", 1000 * d * 1.02 + own)
        for d, own in zip(DISTANCES, noise, strict=True)
    ]
    return [*files, *(f"--truth={d}" for d in DISTANCES)]


def pair(folder):
    return (
        save(folder / "camera.csv", "stamp,x,y,z", SENSOR.times, SENSOR.positions),
        save(
            folder / "mocap.csv", "t_ms,x,y,z", 1000 * REFERENCE.times, 1000 * REFERENCE.positions
        ),
    )


def deliver(home):
    return empty_inbox(home, empty_inbox(home, {}).waiting)


def test_several_distances_give_a_box_a_correction_and_a_plot(home, kendama):
    said = kendama("support", *stations(home.root), "--plot", home.root / "a.png", "--json").json
    assert (said["n"], said["by_distance"]["distances"]) == (800, pytest.approx(DISTANCES))
    assert said["lower"] + said["upper"] == pytest.approx([0.0067, 0.0433], abs=0.001)
    assert said["coverage"] > 0.99
    assert said["correction"]["matrix"] == [[pytest.approx(1 / 1.02, abs=2e-4)]]
    assert said["correction"]["upper"][0] < 0.004
    assert (home.root / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "Corrected (m): range_mm = 0.980" in kendama("support", *stations(home.root)).out


def test_the_mean_and_the_covariance_leave_out_the_glitches(home, kendama):
    values = np.random.default_rng(0).multivariate_normal([1, 2], [[4e-6, 1e-6], [1e-6, 1e-6]], 300)
    log = save(home.root / "log.csv", "x,z", np.vstack([values, [[1.5, 2]]]))
    said = kendama("support", log, "--json").json
    np.testing.assert_allclose(said["mean"], values.mean(axis=0), atol=1e-6)
    np.testing.assert_allclose(said["covariance"], np.cov(values.T), rtol=1e-3)


def test_a_reference_in_its_own_unit_frame_and_clock(home, kendama):
    camera, mocap = pair(home.root)
    said = kendama("support", camera, "--reference", mocap, "--json").json
    found = said["alignment"]
    assert (found["offset"], found["scale"]) == (pytest.approx(OFFSET, abs=0.002), 0.001)
    assert found["translation"] == pytest.approx([0.1, -0.2, 1.5], abs=0.001)
    assert np.sqrt(np.diag(said["covariance"])) == pytest.approx(ERRORS.std(axis=0), rel=0.1)


@pytest.mark.parametrize(
    ("header", "clock", "options"),
    [
        ("time", lambda t: datetime.fromtimestamp(1.7e9 + t, UTC).isoformat(), {}),
        ("timestamp", lambda t: f"{(1.7e9 + t) * 1e9:.0f}", {}),
        ("timestamp", lambda t: f"{1000 * t:.0f}", {}),
        ("sec,nanosec", lambda t: f"{int(t)},{t % 1 * 1e9:.0f}", {}),
        ("frame", lambda t: f"{50 * t:.0f}", {"rate": 50}),
        ("tick", lambda t: f"{32768 * t:.0f}", {"time": "tick", "rate": 32768}),
    ],
)
def test_each_kind_of_clock(tmp_path, header, clock, options):
    camera, mocap = pair(tmp_path)
    rows = zip(REFERENCE.times, REFERENCE.positions, strict=True)
    mocap.write_text(
        f"{header},x,y,z\n" + "".join(f"{clock(t)},{x},{y},{z}\n" for t, (x, y, z) in rows)
    )
    assert read_pair(camera, mocap, options).samples.std() == pytest.approx(0.002, rel=0.1)


def test_options_that_do_not_fit_are_refused(home, kendama):
    (camera, mocap), (a, b, *_) = pair(home.root), stations(home.root)
    two = save(
        home.root / "two.csv",
        "t,a_x,a_z,b_x,b_z",
        REFERENCE.times,
        np.ones((len(REFERENCE.times), 4)),
    )
    for arguments, words in (
        ([a, b], "2 files and 0 --truth"),
        ([a, b, "--truth=1"], "2 files and 1 --truth"),
        ([a, a, "--truth=1", "--truth=2"], "each once"),
        ([a, "--rate=30"], "need --reference"),
        ([a, "--reference", mocap], "no column of times"),
        ([camera, "--reference", camera], "same readings"),
        ([camera, "--reference", mocap, "--truth=0,0,0"], "leave out --truth"),
        ([camera, "--reference", two], "--reference-columns a_x,a_z"),
        ([a, "--plot", a], "must end in .png"),
    ):
        said = kendama("support", *arguments)
        assert said.status
        assert words in said.err


def test_every_window_covers_the_range_and_the_audit_names_every_file(home, kendama, build):
    arguments = stations(home.root)
    capture = find_capture(home.lake(), kendama("ingest", *arguments, "--json").json["capture"])
    fits, supports = map(
        build(home, capture=capture).require, ("noise_fits", "confidence_supports")
    )
    assert not any(finding["flagged"] for finding in fits.facts["findings"])
    assert supports_hold_held_out_rows(capture, fits, supports).passed
    for row in supports.records():
        assert row["support_lower_x"] < 0.008 < 0.042 < row["support_upper_x"] < 0.05
        assert "from 0.5 m to 2 m" in row["promise"]
    row = kendama("audit", "--json").json["rows"][0]
    assert [(f["name"], f["sha256"]) for f in row["lineage"]["noise_captures"][0]["files"]] == [
        (path.name, hashlib.sha256(path.read_bytes()).hexdigest()) for path in arguments[:4]
    ]
    assert any("0.5 to 2 m" in caveat for caveat in row["caveats"])
    assert len(sensor.of_capture(capture).axes) == 3


def test_the_inbox_waits_for_every_file_and_takes_them_as_one(home, kendama):
    (home.root / "a").mkdir()
    expected = kendama("ingest", *stations(home.root / "a"), "--json").json["capture"]
    camera, mocap = pair(home.inbox)
    mocap.rename(home.root / "late")
    (home.inbox / "camera.csv.toml").write_text('reference = "mocap.csv"')
    (home.inbox / "at0.5.csv.toml").write_text(
        'more_files = ["at1.0.csv", "at1.5.csv", "at2.0.csv"]\ntruth = [[0.5], [1], [1.5], [2]]'
    )
    stations(home.inbox)
    first = deliver(home)
    assert ([c.id for c in first.captures], first.refused) == ([expected], [])
    assert list(first.waiting) == [str(camera)]
    (home.root / "late").rename(mocap)
    files = deliver(home).captures[0].version.labels["files"]
    assert [(f["name"], f["role"]) for f in files] == [
        ("camera.csv", "sensor"),
        ("mocap.csv", "reference"),
    ]
    assert list(home.inbox.iterdir()) == []


@pytest.mark.parametrize(("name", "words"), [("gone.csv", "no such file"), ("../x", "its folder")])
def test_the_inbox_refuses_a_file_that_never_comes_or_lies_elsewhere(
    home, monkeypatch, name, words
):
    monkeypatch.setattr(inbox, "_LONGEST_WAIT", 0)
    pair(home.inbox)[1].unlink()
    (home.inbox / "camera.csv.toml").write_text(f'reference = "{name}"')
    assert words in deliver(home).refused[0]
