import numpy as np
import pytest
from scipy import signal

from kendama_core.errors import InputError
from kendama_core.noise import diagnose
from kendama_core.noise.autocorrelation import correlation_time
from kendama_core.noise.diagnosis import DIAGNOSES
from kendama_core.noise.truncated_normal import sample_truncated_normal


def clean(n=600, axes=2, seed=0):
    return sample_truncated_normal(np.random.default_rng(seed), 0, 1, (n, axes))


def flagged(samples):
    return {finding.name for finding in diagnose(samples).findings if finding.flagged}


def ar1(x, correlation):
    return signal.lfilter([1], [1, -correlation], x, axis=0)


@pytest.mark.parametrize(("n", "axes"), [(5, 2), (20, 3), (50, 2), (300, 1), (2000, 3)])
def test_clean_samples_raise_few_false_alarms(n, axes):
    alarms = [bool(flagged(clean(n, axes, seed))) for seed in range(500)]
    assert np.mean(alarms) <= 0.05


def test_a_long_clean_capture_rounded_for_a_file_raises_none():
    assert not flagged((0.005 * clean(400_000)).round(4))


@pytest.mark.parametrize("n", [300, 3000, 60_000])
def test_an_ordinary_normal_is_no_heavy_tail_and_in_the_long_run_not_the_model(n):
    rng = np.random.default_rng(n)
    found = [diagnose(rng.standard_normal((n, 2))) for _ in range(120_000 // n)]
    assert np.mean([bool(diagnosis.warnings) for diagnosis in found]) <= 0.05
    if n >= 3000:
        assert not any(diagnosis.model_holds for diagnosis in found)
    assert "heavy_tails" in flagged(rng.laplace(size=(n, 2)))


def test_even_noise_with_one_mode_is_neither_skewed_nor_two_clusters():
    rng = np.random.default_rng(0)
    for samples in (rng.random((5000, 2)), rng.standard_t(3, (5000, 2)), clean(5000).round()):
        assert not flagged(samples) & {"skew", "two_clusters"}


def test_glitches_neither_hide_correlation_nor_invent_it():
    plain, filtered = clean(), ar1(clean(), 0.7)
    plain[::100] = filtered[::100] = 500
    assert flagged(plain) == {"heavy_tails"}
    assert diagnose(filtered).effective_n < 200


TIME = np.linspace(0, 1, 600)[:, None]
FAULTS = {  # a fault, the finding it must raise, and those it may bring with it
    "an outlier": (lambda x: np.vstack([x, [0, 8]]), "heavy_tails", set()),
    "fat tails": (lambda x: np.sinh(x), "heavy_tails", set()),
    "a long tail": (lambda x: np.exp(x / 4), "skew", {"heavy_tails"}),
    "a pose flip": (lambda x: x + (clean(600, 1, 9) > 1) * [12, 0], "two_clusters", set()),
    "rounding": (lambda x: np.round(x), "quantisation", set()),
    "a flat axis": (lambda x: x * [1, 0] + 0.3, "zero_spread", set()),
    "a freeze": (lambda x: np.where(TIME < 0.6, x[0], x), "zero_spread", set(DIAGNOSES)),
    "doubled rows": (lambda x: x.repeat(2, axis=0), "repeated_frames", {"time_correlation"}),
    "filtering": (lambda x: ar1(x, 0.6), "time_correlation", {"heavy_tails"}),
    "two cameras": (lambda x: x + np.resize([1, -1], (600, 1)), "time_correlation", set(DIAGNOSES)),
    "warming up": (lambda x: x + TIME * [1.5, 0], "drift", {"time_correlation"}),
    "a shared ray": (lambda x: x @ [[1, 1], [0, 0.2]], "axis_correlation", {"heavy_tails"}),
    "a swing": (lambda x: x + np.sin(40 * TIME) * [30, 0], "moving_target", {"time_correlation"}),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named(fault):
    spoil, name, companions = FAULTS[fault]
    samples = spoil(clean())
    assert {name} <= flagged(samples) <= {name} | companions
    assert set(diagnose(samples).violations) == flagged(samples) - {"axis_correlation"}


def test_correlation_between_axes_alone_leaves_the_model_standing():
    samples = clean(axes=1) * [1, -2]
    assert flagged(samples) == {"axis_correlation"}
    assert diagnose(samples).model_holds


@pytest.mark.parametrize("correlation", [0.3, 0.6, 0.9])
def test_the_effective_n_of_ar1_noise(correlation):
    n = 50_000
    diagnosis = diagnose(ar1(clean(n, 1), correlation))
    assert diagnosis.effective_n == pytest.approx(
        n * (1 - correlation) / (1 + correlation), rel=0.2
    )
    assert any(f"{diagnosis.effective_n:,}" in warning for warning in diagnosis.warnings)


@pytest.mark.parametrize("drift", [0, 3])
def test_a_long_captures_correlation_time_is_that_of_the_plain_sum(drift):
    x = ar1(clean(130_001, 1), 0.9)[:, 0] + np.linspace(0, drift, 130_001)
    covariance = signal.correlate(x - x.mean(), x - x.mean())[130_000:-1]
    pairs = covariance.reshape(-1, 2).sum(axis=1) / covariance[0]
    assert correlation_time(x) == pytest.approx(2 * pairs[: np.argmax(pairs <= 0)].sum() - 1)


def test_a_sticking_tracker_is_worth_only_its_new_readings():
    x = clean()
    stuck = np.where(np.abs(x[:, :1]) < 1.6, 0.0, x)
    assert "repeated_frames" in flagged(stuck)
    assert diagnose(stuck).effective_n == 1 + np.diff(stuck, axis=0).any(axis=1).sum()


@pytest.mark.parametrize("samples", [clean(), clean(2), np.ones((30, 2))])
def test_every_finding_is_always_reported(samples):
    findings = diagnose(samples).findings
    assert tuple(finding.name for finding in findings) == DIAGNOSES
    assert all(finding.message for finding in findings)


def test_messages_name_the_axis():
    samples = np.column_stack([np.ones(600), np.sinh(clean(axes=1))])
    heavy, flat = diagnose(samples, ["left", "depth"]).warnings
    assert "depth" in heavy
    assert "left" in flat
    with pytest.raises(InputError, match="1 axis names"):
        diagnose(samples, ["left"])
