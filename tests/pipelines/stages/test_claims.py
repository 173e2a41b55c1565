import numpy as np
import pytest

from data_lake.captures import list_captures, store_capture
from pipelines.stages import claims
from pipelines.stages.chain import Chain


def store(
    home, seed, source="file", environment=None, scale=1.0, shift=0.0, glitches=0, truth=True
):
    samples = scale * np.random.default_rng(seed).normal(0, 0.004, (1000, 2)) + shift
    samples[: 20 * glitches : 20] = 1.0
    options = {"source": source, "environment": environment, "truth_known": truth}
    return store_capture(home.lake(), samples, name="log", **options)


def supports_of(home, capture):
    chain = Chain(home.lake(), home.settings(), capture)
    return chain.build("noise_fits").version, chain.build("confidence_supports").version


@pytest.mark.parametrize(
    ("source", "environment", "compared"),
    [("file", None, False), ("file", "lab", True), ("camera", None, True), ("twin", None, True)],
)
def test_files_are_compared_only_in_a_named_environment(home, source, environment, compared):
    first, second = store(home, 1, source, environment), store(home, 2, source, environment, 2)
    for capture in (first, second):
        verdict = claims.camera_is_unchanged(home.lake(), capture)
        assert verdict.passed != compared
        assert ("sd of x went from" if compared else "--environment") in verdict.message
    gate = claims.latest_capture_fits([first, second], first, supports_of(home, first)[1])
    assert gate.passed != compared


@pytest.mark.parametrize(("truth", "passed"), [(True, False), (False, True)])
def test_a_shift_counts_only_against_a_known_truth(home, truth, passed):
    store(home, 1, environment="lab", truth=truth)
    moved = store(home, 2, environment="lab", truth=truth, shift=0.004)
    assert claims.camera_is_unchanged(home.lake(), moved).passed == passed


@pytest.mark.parametrize(
    ("later", "fits"),
    [({}, True), ({"scale": 0.5}, True), ({"shift": 0.004}, False), ({"glitches": 45}, False)],
)
def test_an_arm_is_refused_only_a_capture_that_no_longer_bounds_the_camera(home, later, fits):
    first, _ = store(home, 1, "camera"), store(home, 2, "camera", **later)
    supports = supports_of(home, first)[1]
    assert claims.latest_capture_fits(list_captures(home.lake()), first, supports).passed == fits


def test_a_camera_that_glitches_steadily_bears_out_its_supports(home):
    capture = store(home, 1, glitches=50)
    fits, supports = supports_of(home, capture)
    assert claims.supports_hold_their_samples(capture, supports).passed
    assert claims.supports_hold_held_out_rows(capture, fits, supports).passed
    other = store(home, 2, scale=5)
    assert not claims.supports_hold_their_samples(other, supports).passed
