"""Controllers from a log alone, on plants that are not of the fitted form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from kendama_core import (
    InputError,
    Plant,
    PlantLimits,
    design_controller,
    design_from_log,
    load_controller,
)
from kendama_core.control.plant.learned.log import Log
from tests.studies import plant_heaters, plant_logs

LIMITS = PlantLimits(period=1, input_limits=[1.0], output_limits=[2.0])


def steps(rows, seed=0, hold=25):
    return np.random.default_rng(seed).uniform(-1, 1, rows // hold).repeat(hold)


def logged(u, delay=0, poles=(0.9,), gain=3.0, noise=0.01):
    a = np.poly(poles)
    y = lfilter([0] * (delay + 1) + [gain * (a.sum() or 0.01)], a, u)
    return y + noise * np.random.default_rng(1).normal(size=len(u))


def run(controller, target, ticks, pole=0.9, gain=3.0, load=0.0, spoil=lambda k, y: y):
    y, found, rng = 0.0, [], np.random.default_rng(2)
    controller.reset(outputs=[y], last_inputs=[0])
    controller.set_target([target])
    for k in range(ticks):
        (u,) = controller.step([spoil(k, y + rng.uniform(-0.01, 0.01))])
        y = pole * y + (1 - pole or 0.01) * gain * (u + load)
        found.append((y, u))
    return np.transpose(found)


@pytest.fixture(scope="module")
def design():
    return design_from_log(LIMITS, u := steps(3000), logged(u))


@pytest.mark.parametrize("strength", [0.85, 1.15])
@pytest.mark.parametrize("period", [1, 5])
def test_the_real_log_of_two_heaters_controls_their_makers_simulator(period, strength):
    controller = plant_heaters.design(period).controller()
    off, _, held, hottest = plant_heaters.figures(controller, strength)
    assert off < 0.2
    assert 57 < held <= hottest < 60


@pytest.mark.parametrize("seed", range(9000, 9004))
def test_random_plants_keep_their_limits_as_often_as_stated(seed):
    stated, kept, off, _ = plant_logs.trial(seed)
    assert kept >= stated > 0.9
    assert off < 0.01


@pytest.mark.parametrize(
    ("delay", "poles"), [(0, (0.9,)), (7, (0.9,)), (3, (0.8 + 0.4j, 0.8 - 0.4j))]
)
def test_the_fit_has_the_true_step_response(delay, poles):
    fit = design_from_log(LIMITS, u := steps(3000), logged(u, delay, poles)).fit
    (A, B), x, found = fit.plant.one_tick, np.zeros(len(fit.plant.A)), []
    for k in range(80):
        found.append(np.dot(fit.plant.C, x)[0])
        x = A @ x + B[:, 0] * (k >= (fit.plant.delay or 0))
    assert found == pytest.approx(logged(np.ones(80), delay, poles, noise=0), abs=0.05)
    assert np.nanstd(fit.residuals) < 0.015  # the sensor's noise, and little more


@pytest.mark.parametrize(("gain", "load"), [(2.1, 0.0), (4.0, 0.0), (3.0, 0.2), (3.0, -0.3)])
def test_a_plant_that_has_changed_has_no_steady_error_and_rests_within_its_limit(
    design, gain, load
):
    y, _ = run(design.controller(), 1.0, 400, gain=gain, load=load)
    assert y[-100:].mean() == pytest.approx(1.0, abs=0.005)
    y, u = run(design.controller(), 5.0, 400, gain=gain, load=load)
    assert 1.85 < y[-1] <= y.max() < 2
    assert np.abs(u).max() <= 1


def test_a_quick_plant_that_is_stronger_than_its_log_does_not_overshoot_a_limit():
    controller = design_from_log(LIMITS, u := steps(3000), logged(u, poles=(0.3,))).controller()
    y, _ = run(controller, 5.0, 200, pole=0.3, gain=3.6)
    assert 1.85 < y[-1] <= y.max() < 2


def test_a_set_point_is_reached_that_the_model_thinks_beyond_its_input():
    wide = PlantLimits(period=1, input_limits=[1.0], output_limits=[9.0])
    controller = design_from_log(wide, u := steps(3000), logged(u)).controller()
    assert not controller.set_target([3.6])
    y, _ = run(controller, 3.6, 500, gain=4.0)
    assert y[-1] == pytest.approx(3.6, abs=0.02)
    assert controller.target_is_reachable


def test_a_tank_that_integrates_and_a_limit_on_the_rate():
    slow = PlantLimits(**dict(LIMITS) | {"rate_limits": [0.05]})
    u = steps(3000)
    y, sent = run(
        design_from_log(slow, u, logged(u, poles=(1.0,))).controller(), 1.0, 900, 1.0, load=0.1
    )
    assert y[-100:].mean() == pytest.approx(1.0, abs=0.01)
    assert np.abs(np.diff(sent)).max() <= 0.05


def test_spikes_and_gaps_neither_widen_the_margin_nor_move_the_plant(design):
    y = logged(u := steps(3000))
    y[[200, 900, 901]], y[1500:1580], u[2000] = -127, np.nan, np.nan
    assert design_from_log(LIMITS, u, y).tube.widths[0] < 1.5 * design.tube.widths[0]
    y, _ = run(
        controller := design.controller(), 1.0, 300, spoil=lambda k, y: 85 if k == 200 else y
    )
    assert np.abs(y[150:] - 1).max() < 0.03
    assert controller.support_violated


def test_lost_readings_do_not_undo_the_integral_action(design):
    controller, y = design.controller(), run(design.controller(), 1.0, 300, load=0.2)[0][-1]
    run(controller, 1.0, 300, load=0.2)
    held = [controller.step(None)[0] for _ in range(100)]
    assert 3 * (held[-1] + 0.2) == pytest.approx(y, abs=0.1)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_units_do_not_matter(design, unit):
    limits = PlantLimits(period=1, input_limits=[1 / unit], output_limits=[2 * unit])
    scaled = design_from_log(limits, (u := steps(3000)) / unit, unit * logged(u))
    assert scaled.set_points.upper / unit == pytest.approx(design.set_points.upper, rel=1e-3)


@pytest.mark.parametrize("every", [0.25, 3])
def test_a_log_at_another_rate_gives_a_file_that_runs_at_the_period(tmp_path, every):
    y = logged(u := steps(3000, hold=40), poles=(0.9**every,))
    design_from_log(LIMITS, u, y, times=every * np.arange(3000)).save(tmp_path / "plant.json")
    controller = load_controller(tmp_path / "plant.json")
    assert controller.period == 1
    assert run(controller, 1.0, 500)[0][-100:].mean() == pytest.approx(1.0, abs=0.005)


def test_the_file_gives_the_designs_commands_and_names_the_range_of_the_log(design, tmp_path):
    design.save(tmp_path / "plant.json")
    loaded = load_controller(tmp_path / "plant.json")
    assert run(loaded, 5.0, 100) == pytest.approx(run(design.controller(), 5.0, 100))
    assert f"y[0] from {design.fit.log.outputs.min():.4g} to" in loaded.promise.text


def test_logs_that_show_no_model_are_refused_with_the_experiment():
    two = PlantLimits(period=1, input_limits=[1.0] * 2, output_limits=[2.0])
    y = logged(u := steps(1000))
    for other, said in (
        (0 * u + 0.3, r"u\[1\] never moved"),
        (0.2 - 2 * u, r"u\[0\] and u\[1\] moved together"),
        (-y, r"u\[1\] only followed the outputs"),
        (steps(1000, seed=5), r"u\[1\] has no effect"),
    ):
        with pytest.raises(InputError, match=f"{said}.* step each input on its own"):
            design_from_log(two, np.column_stack([u, other]), y)
    with pytest.raises(InputError, match="30 whole ticks"):
        design_from_log(LIMITS, u[:30], y[:30])


def test_limits_that_the_errors_fill_are_a_finding():
    narrow = PlantLimits(period=1, input_limits=[1.0], output_limits=[0.01])
    design = design_from_log(narrow, u := steps(1000), logged(u))
    assert not design.feasible
    with pytest.raises(InputError, match=r"No controller exists.* y\[0\]"):
        design.controller()


def test_a_users_model_with_an_unmeasured_state_gets_its_margin_from_the_log():
    A, B = [[0.9, 0.1], [0, 0.2]], [0, 2.1]  # the plant has no second lag, and is 14% stronger
    plant = Plant(A=A, B=B, C=[1, 0], input_limits=[1.0], output_limits=[2.0])
    y, _ = run(design_from_log(plant, u := steps(3000), logged(u)).controller(), 5.0, 500)
    assert 1.2 < y[-1] <= y.max() < 2


@pytest.mark.parametrize("bound", [0.011, 0.03])
@pytest.mark.parametrize("gain", [2.7, 3.3])
def test_a_worst_case_tube_has_no_steady_error_either(gain, bound):
    given = {"A": [0.9], "B": [0.3], "C": [1], "input_limits": [1.0], "state_limits": [2.0]}
    plant = Plant(**given, disturbance=[0.01])
    controller = design_controller(plant, [bound]).controller()
    assert run(controller, 1.0, 600, gain=gain)[0][-100:].mean() == pytest.approx(1.0, abs=0.005)
    assert run(controller, 5.0, 600, gain=gain)[0][-100:].max() < 2
    plain = design_controller(Plant(**dict(plant) | {"integral_action": False}), [bound])
    assert abs(run(plain.controller(), 1.0, 600, gain=gain)[0][-1] - 1) > 0.02


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.floats(1.0, 7.0))
def test_resampling_keeps_the_inputs_integral(seed, tick):
    rng = np.random.default_rng(seed)
    times, u = np.cumsum(rng.uniform(0.6, 1.4, 200)), rng.normal(size=(200, 1))
    ticks = Log(u, u, ["u", "y"], times).every(tick).inputs[:10, 0]
    held = u[np.searchsorted(times, times[0] + np.arange(0, 10 * tick, 1e-3), "right") - 1, 0]
    assert ticks.sum() * tick == pytest.approx(held.sum() * 1e-3, abs=0.05)
