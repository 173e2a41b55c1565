import numpy as np
import pytest

from data_lake.captures import store_capture
from data_lake.readers import read_capture
from pipelines.games.planar.stages.checks import sets_are_invariant
from pipelines.games.planar.stages.rollouts import PlanarThrows
from pipelines.games.planar.stages.sets import stored_tubes
from pipelines.report.throws.stored import stored_inputs
from pipelines.settings import merge
from pipelines.stages import claims
from pipelines.stages.chain import Chain
from pipelines.stages.intake import store_reading
from pipelines.stages.stage import MissingParentError
from pipelines.stages.tables.rates import stored_rates

PAPER = {"campaign": {"controllers": ["paper"]}}


def ingest(home, path, environment=None, **options):
    return store_reading(home.lake(), path, read_capture(path, **options), environment)


def test_rates_agree_with_a_count_of_the_throws(played, build):
    chain = build(played)
    throws = chain.require("sim_rollouts").read().to_pandas()
    for row in stored_rates(chain.require("catch_rates")):
        own = throws[(throws.controller == row["controller"]) & (throws.n == row["n"])]
        assert sorted(own.throw) == list(range(12))
        assert (row["caught"], row["windows"]) == (own.caught.sum(), 4)
        assert row["misses"] == own.miss_reason.value_counts().to_dict()
        assert row["contact_velocity_sd"] == pytest.approx(own.contact_velocity.std(ddof=0))
        assert row["bounds_held"] == (own.landing_error <= own.landing_bound).sum()


def test_every_n_and_controller_meets_the_same_throws_and_none_sees_the_truth(played, build):
    chain = build(played)
    rollouts = chain.require("sim_rollouts")
    batches = [again(chain.lake, rollouts, *key, 5) for key in (("paper", 500), ("soft", 50))]
    first, second = (batch.simulate().throws for batch in batches)
    assert np.array_equal(first.states, second.states)
    assert np.array_equal(first.noise, second.noise)
    learned = chain.require("confidence_supports").records()[1]  # n = 50, window 5 mod 4
    assert batches[1].spec.support.upper == (learned["support_upper_x"], learned["support_upper_z"])


def test_a_change_rebuilds_only_what_depends_on_it(played, build):
    capture = build(played).capture

    def due(change):
        return Chain(played.lake(), played.settings(change), capture).missing()[:1]

    assert due({"compute": {"batch_size": 1}}) == []
    assert due({"soft": {"brake_share": 0.5}}) == ["controller_configs"]
    assert due({"tube": {"observer_gain": 0.3}}) == ["rpi_sets"]
    assert due({"support": {"epsilon": 0.1}}) == ["confidence_supports"]
    with pytest.raises(MissingParentError, match="confidence_supports has not been built"):
        Chain(played.lake(), played.settings({"support": {"epsilon": 0.1}}), capture).build(
            "rpi_sets"
        )


def test_raising_epsilon_rescues_windows_and_records_it(played, build):
    plain = stored_rates(build(played).require("catch_rates"))
    raised = stored_rates(
        build(played, {"support": {"raise_epsilon": True}}).require("catch_rates")
    )
    assert raised[0]["misses"].get("empty_sets", 0) < plain[0]["misses"]["empty_sets"]
    assert [row["epsilon"] > 0.05 for row in raised] == [True, False, False, False]


def test_coupled_gains_run_through_the_qp(home, build):
    tube = {
        "feedback_gain": [[-32, 5], [-4, -38]],
        "disturbance": {"vertices": [[0.002, 0], [-0.001, 0.0015], [-0.001, -0.002]]},
    }
    small = {"campaign": {"n": [500], "windows": 1, "rollouts": 2}, "noise": {"sigma": 0.005}}
    chain = build(home, merge(PAPER, small, {"tube": tube}))
    (stored,) = stored_tubes(chain.require("rpi_sets"))
    assert not stored.is_decoupled
    assert sets_are_invariant(chain.lake, chain.require("rpi_sets")).passed
    assert stored_rates(chain.require("catch_rates"))[0]["contacts"] == 2


def test_the_full_game_takes_e_from_the_measured_releases(played, build):
    chain = build(played, {"campaign": {"full_game": True, "n": [500], "rollouts": 2}})
    release = chain.require("swing_up_plan").facts["release"]
    assert chain.require("rpi_sets").facts["tube"]["state_limits"] == [
        release["x"][1],
        release["z"][1],
    ]
    assert {row["game"] for row in stored_rates(chain.require("catch_rates"))} == {"full"}


def test_measured_noise_in_flight_comes_from_the_held_out_rows(home, build, write_log):
    chain = build(home, PAPER, capture := ingest(home, write_log(), truth=(0.29, 1.2)))
    batch = again(chain.lake, chain.require("sim_rollouts"), "paper", 500, 0)
    assert set(batch.simulate().throws.noise[0, :, 0]) <= set(capture.noise[600:, 0])
    assert batch.spec.support.to_set().centre == pytest.approx([0.01, 0.0], abs=0.001)


@pytest.mark.parametrize("axes", [1, 3])
def test_heavy_tails_on_any_axes_get_the_weaker_promise(home, build, axes):
    samples = 0.001 * np.random.default_rng(0).standard_t(2.5, (900, axes))
    capture = store_capture(home.lake(), samples, source="file", name="t", truth_known=True)
    rows = build(home, PAPER, capture).require("confidence_supports").records()
    assert {row["method"] for row in rows} == {"tolerance"}
    assert all(row["coverage"] < 1 for row in rows)


def test_a_later_capture_shows_that_the_camera_has_changed(home, write_log):
    def verdict(capture):
        return claims.camera_is_unchanged(home.lake(), capture)

    first = ingest(home, write_log(seed=1), "lab")
    assert verdict(first).passed
    assert verdict(ingest(home, write_log(seed=2), "lab")).passed
    assert verdict(ingest(home, write_log(seed=3, sigma=0.01), "hall")).passed
    assert verdict(first).passed
    changed = verdict(ingest(home, write_log(seed=4, sigma=0.01), "lab"))
    assert not changed.passed
    assert "camera has changed" in changed.message
    assert not verdict(first).passed


def test_held_out_rows_expose_a_camera_that_worsens(home, build):
    samples = np.random.default_rng(0).uniform(-0.005, 0.005, (900, 2))
    samples[600:] *= 6
    capture = store_capture(home.lake(), samples, source="file", name="t", truth_known=True)
    chain = build(home, PAPER, capture)
    fits, supports = chain.require("noise_fits"), chain.require("confidence_supports")
    assert claims.supports_hold_their_samples(capture, supports).passed
    assert not claims.supports_hold_held_out_rows(capture, fits, supports).passed


def again(lake, rollouts, controller, n, throw):
    row = {"controller": controller, "n": n, "window": throw % 4, "throw": throw}
    return PlanarThrows(stored_inputs(lake, rollouts)).again(row)
