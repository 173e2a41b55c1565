import tomllib

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from kendama_core import Box, InputError, Plant, confidence_support, design_controller
from pipelines.bench.plant import masses
from tests.plants import terminal_residual

INF, NAN = np.inf, np.nan
DOUBLE_INTEGRATOR = {"A": [[1, 1], [0, 1]], "state_limits": [50, 50], "input_limits": [50]}


def test_rakovic_2005():
    plant = Plant(**DOUBLE_INTEGRATOR, B=[1, 1], C=np.eye(2), K=[-1.17, -1.03], disturbance=[1, 1])
    tube = design_controller(plant, [0, 0]).tube
    assert tube.r_con.bounds.upper == pytest.approx([1.29872, 2.59743], rel=1e-4)


def test_mayne_2005():
    limits = {"state_limits": {"normals": [[0, 1]], "offsets": [2]}, "input_limits": [1]}
    given = {"B": [0.5, 1], "C": np.eye(2), "R": 0.01, "disturbance": [0.1, 0.1], "horizon": 9}
    design = design_controller(Plant(**DOUBLE_INTEGRATOR | limits | given), [0, 0])
    assert design.tube.model.feedback_gain[0] == pytest.approx([-0.660853, -1.326059], rel=1e-5)
    assert design.tube.state.bounds.upper == pytest.approx([INF, 1.75], rel=1e-4)
    assert design.tube.input.upper == pytest.approx([0.702617], rel=1e-4)


def test_mayne_2006():
    limits = {"state_limits": {"lower": [-50, -50], "upper": [3, 3]}, "input_limits": [3]}
    given = {"B": [1, 1], "C": [1, 1], "K": [-1, -1], "L": [1, 1], "R": 0.01, "horizon": 13}
    plant = Plant(**DOUBLE_INTEGRATOR | limits | given, disturbance=[0.1, 0.1])
    design = design_controller(plant, [0.05])
    assert design.tube.r_est.bounds.upper == pytest.approx([0.15, 0.30])
    assert design.tube.r_con.bounds.upper == pytest.approx([0.5, 1.0])
    assert design.tube.input.upper == pytest.approx([1.5])
    design.controller().reset([-3, -8])


def test_the_tube_of_several_outputs_is_the_double_sum_and_proves_itself():
    design = design_controller(masses(2, 1), [0.002, 0.004])
    tube, m = design.tube, design.tube.model
    w, v, L = m.disturbance.upper, tube.noise.upper, m.observer_gain
    estimation = np.array([np.linalg.matrix_power(m.observer_dynamics, k) for k in range(500)])
    generators = np.hstack([*m.C @ estimation * w, *m.C @ estimation @ L * v, np.diag(v)])
    rows = np.array([np.linalg.matrix_power(m.feedback_dynamics, k) @ L for k in range(500)])
    exact = np.abs(rows @ generators).sum(axis=(0, 2))
    assert (tube.r_con.bounds.upper >= exact).all()
    assert tube.r_con.bounds.upper == pytest.approx(exact, rel=0.005)
    assert tube.invariance_residual() <= 1e-9
    assert tube.constraint_residual() <= 1e-9
    assert terminal_residual(design.problem) <= 1e-9


def test_the_default_observer_is_the_one_with_the_least_variance(changed_cart):
    m = design_controller(changed_cart(), [0.003]).tube.model

    def variance(L):
        driven = np.diag(m.disturbance.upper**2) + 0.003**2 * L @ L.T
        return np.trace(solve_discrete_lyapunov(m.A - L @ m.C, driven))

    for nudge in np.random.default_rng(0).normal(size=(10, 2, 1)):
        assert variance(m.observer_gain * (1 + 0.02 * nudge)) > variance(m.observer_gain)


@pytest.mark.parametrize(
    ("changes", "noise"),
    [
        ({"disturbance": [0, 0]}, 0.003),
        ({"disturbance": [0, 0]}, 0),
        ({}, 0),
        ({"disturbance": {"vertices": [[-5e-5, -2e-3], [5e-5, 2e-3]]}}, 0.003),
        ({"disturbance": {"normals": [[1, 0], [-1, 1], [-1, -1]], "offsets": [1e-4] * 3}}, 0.003),
        ({"state_limits": {"vertices": [[-2, 0], [1, 2], [1, -2]]}}, 0.003),
        ({"input_limits": {"vertices": [[-1], [2]]}, "state_limits": [1, INF]}, 0.003),
        ({"A": 1.1, "B": 1, "C": 1, "Q": 1, "state_limits": 1, "disturbance": 0.01}, 0.003),
    ],
)
def test_sets_may_be_of_any_form_flat_or_nothing(changed_cart, changes, noise):
    design = design_controller(changed_cart(**changes), noise)
    assert design.tube.invariance_residual() <= 1e-9
    assert design.tube.constraint_residual() <= 1e-9
    assert terminal_residual(design.problem) <= 1e-9
    controller = design.controller()
    controller.reset([-0.2, 0][: len(design.plant.A)])
    assert controller.step([-0.2])[0] > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": [[1, 0.05]]}, "A must be square; it is 1 x 2"),
        ({"A": [[1, 0.05], [1]]}, "A has rows of different lengths"),
        ({"A": [[1, NAN], [0, 1]]}, "A holds nan"),
        ({"A": "one"}, "A must be numbers"),
        ({"B": [1, 2, 3]}, "B must have a row for each of A's 2 states; it is a list of 3"),
        ({"C": [[1], [0]]}, "C must have a column for each"),
        ({"K": [[-1], [-1]]}, "K must be 1 x 2"),
        ({"L": [[1, 1]]}, "L must be 2 x 1"),
        ({"B": [1, 0]}, r"cannot be stabilised.*x\[1\]"),
        ({"C": [0, 1]}, r"cannot be observed.*x\[0\]"),
        ({"K": [10, 5]}, "K .* is unstable"),
        ({"L": [3, 0.1]}, "L is unstable"),
        ({"Q": [0, 1]}, r"Q puts no weight.*x\[0\]"),
        ({"R": 0}, "R must be symmetric and positive definite"),
        ({"state_limits": [1]}, "one value for each state, so 2; got 1"),
        ({"state_limits": [1, NAN]}, "holds nan"),
        ({"state_limits": None, "input_limits": [INF]}, "nothing is limited"),
        ({"state_limits": [1, -1]}, "state_limits is empty"),
        ({"state_limits": {"lower": [-1, -1]}}, "give half_widths, lower and upper"),
        ({"input_limits": {"lower": [0], "upper": [1]}}, "cannot rest within its limits"),
        ({"disturbance": [INF, 1]}, "holds inf"),
        ({"disturbance": [-1, 1]}, "must hold the origin"),
        ({"disturbance": {"vertices": [[1, -0.5], [-0.5, 1]]}}, "must hold the origin"),
        ({"disturbance": {"normals": [[1, 0]], "offsets": [1]}}, "must be bounded"),
        ({"horizon": 0}, "horizon must be from 1"),
        ({"horizon": 3, "delay": 3}, "horizon must be from 4"),
        ({"delay": 1.5}, "delay must be a whole number of ticks"),
        ({"delay": 59}, "must remember 59 inputs"),
        ({"rate_limits": {"lower": [0], "upper": [1]}}, "both rise and fall"),
        ({"rate_weight": 2}, "needs rate_limits"),
        ({"period": 0.1}, "say what A and B give"),
        ({"period": -1, "continuous": True}, "period must be one number above zero"),
        ({"period": 1e3, "continuous": True}, "grows beyond all bounds"),
        ({"continuous": True}, "needs the period"),
        ({"continuous": "yes"}, "must be true or false"),
        ({"operating_point": [0, 0]}, "give operating_point as"),
        ({"operating_point": {"state": [0, 0]}}, "operating_point needs input"),
        ({"operating_point": {"state": [0], "input": [0]}}, "state, so 2; got 1"),
        ({"C": None}, "a plant needs C"),
        ({"horizn": 5}, "did you mean horizon"),
    ],
)
def test_a_bad_plant_gets_one_message(changed_cart, changes, message):
    with pytest.raises(InputError, match=message) as refusal:
        changed_cart(**changes)
    assert "\n" not in str(refusal.value)


def test_a_mode_out_of_reach_is_fine_if_it_decays(changed_cart):
    assert design_controller(changed_cart(A=[[1, 0.05], [0, 0.5]], B=[0.05, 0]), 0.001).feasible


@pytest.mark.parametrize(
    ("noise", "message"),
    [
        ([1, 1], "has 1 output"),
        ([NAN], "holds nan"),
        ([-1], "not negative"),
        (Box(NAN, 1), "finite"),
    ],
)
def test_a_bad_bound_gets_one_message(changed_cart, noise, message):
    with pytest.raises(InputError, match=message):
        design_controller(changed_cart(), noise)


@pytest.mark.parametrize(
    ("changes", "binding"),
    [({}, "x[0] <= 0.08"), ({"state_limits": [9, 9], "input_limits": [0.5]}, "u[0] <= 0.5")],
)
def test_the_tolerable_noise_is_the_edge_of_feasibility(changed_cart, changes, binding):
    plant = changed_cart(**changes)
    design = design_controller(plant, [0.5])
    assert design.shortfall.limit == binding
    (most,) = design.shortfall.tolerable_noise
    assert design_controller(plant, [most]).feasible
    assert not design_controller(plant, [1.01 * most]).feasible
    with pytest.raises(InputError, match="No controller exists"):
        design.controller()


def test_the_operating_point_that_a_refusal_offers_gives_a_controller(changed_cart):
    text = design_controller(changed_cart(), [0.1]).shortfall.text
    offered = tomllib.loads(text[text.index("operating_point") : -1])
    controller = design_controller(changed_cart(**offered), [0.1]).controller()
    assert not controller.set_target([0])
    assert -0.5 < controller.reachable_target[0] < -0.1
    assert "elsewhere" not in design_controller(changed_cart(), [2]).shortfall.text


def test_no_sensor_helps_where_the_disturbance_fills_the_limit(changed_cart):
    shortfall = design_controller(changed_cart(disturbance=[0.001, 0.02]), [0.001]).shortfall
    assert shortfall.tolerable_noise is None
    assert "disturbance alone" in shortfall.text


@pytest.mark.parametrize("method", ["tolerance", "calibrated"])
def test_the_advice_on_samples_is_borne_out_by_taking_them(changed_cart, method):
    plant, rng = changed_cart(), np.random.default_rng(0)
    (most,) = design_controller(plant, [0.5]).shortfall.tolerable_noise

    def design(sd, n):
        samples = rng.normal(size=(n, 1)).clip(-3, 3)
        samples *= sd / samples.std(ddof=1)
        return design_controller(plant, confidence_support(samples, method=method), samples=samples)

    short = design(most / 3.45, 40).shortfall
    assert short.more_samples_help
    assert design(most / 3.45, 2 * short.samples_needed).feasible
    assert not design(most / 3.45, short.samples_needed // 2).feasible
    assert design(most / 2.9, 40).shortfall.more_samples_help is None
    assert design(most / 2, 40).shortfall.more_samples_help is False
    assert not design(most / 2, 20_000).feasible


def test_the_promise_for_a_run_holds_over_fresh_captures(changed_cart):
    rng, clean, stated = np.random.default_rng(0), [], []
    for _ in range(30):
        support = confidence_support(rng.standard_t(4, (3000, 1)) / 3000, method="tolerance")
        promise = design_controller(changed_cart(), support).promise
        stated.append(promise.probabilities["clean_run_of_100"])
        runs = rng.standard_t(4, (200, 100, 1)) / 3000
        clean.append(support.box.contains(runs).all(axis=1).mean())
    assert 0.3 < np.mean(stated) <= np.mean(clean) < 0.95
    assert promise.probabilities["clean_run_of_1000"] == 0
    assert "a long run must expect some" in promise.text
