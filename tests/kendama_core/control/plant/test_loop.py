import numpy as np
import pytest

from kendama_core import Box, InputError, Plant, design_controller
from kendama_core.control.plant import solver
from kendama_core.control.plant.reference import state_problem
from pipelines.bench.plants import masses

TICKS = 50


def random_design(rng, n):
    """Maybe unstable, with lopsided limits of which the tube takes 30 to 90%."""
    m, p = rng.integers(1, min(n, 3) + 1, size=2)
    A = rng.normal(size=(n, n))
    A *= rng.uniform(0.8, 1.15) / np.abs(np.linalg.eigvals(A)).max()
    given = {
        "A": A,
        "B": rng.normal(size=(n, m)),
        "C": rng.normal(size=(p, n)),
        "disturbance": Box(-rng.uniform(0, 0.01, n), rng.uniform(0, 0.01, n)),
        "horizon": rng.integers(3, 15),
    }
    noise = Box(bias := rng.normal(size=p), bias + rng.uniform(0.001, 0.05, p))
    loose = design_controller(Plant(**given, state_limits=[1] * n, input_limits=[1] * m), noise)
    for name, left in (("state_limits", loose.tube.state), ("input_limits", loose.tube.input)):
        upper, lower = np.split((1 - left.offsets) / rng.uniform(0.3, 0.9, len(left.offsets)), 2)
        given[name] = Box(-lower, upper)
    return design_controller(Plant(**given), noise)


def start_at_the_edge(controller, direction):
    for scale in 0.7 ** np.arange(40):
        try:
            controller.reset(scale * direction)
        except InputError:
            continue
        return scale * direction
    raise AssertionError("no start is feasible")


def worst_corners(design, row, ticks):
    """The w and v that push row @ (x - x̄) furthest at the last tick."""
    m, W, V, corners = design.tube.model, design.tube.model.disturbance, design.support, []
    on_d, on_c = row, row
    for _ in range(ticks):
        on_v = (on_c - on_d) @ m.observer_gain
        corners.append((np.where(on_d > 0, W.upper, W.lower), np.where(on_v > 0, V.upper, V.lower)))
        on_d = on_d @ m.observer_dynamics + on_c @ m.observer_gain @ m.C
        on_c = on_c @ m.feedback_dynamics
    return corners[::-1]


def play(design, controller, x, corners):
    """The states, and the largest share of any limit that was used."""
    m, states, used = design.tube.model, [], 0.0
    for w, v in corners:
        assert design.tube.state.contains(controller.nominal)
        u = controller.step(m.C @ x + v)
        x = m.A @ x + m.B @ u + w
        states.append(x)
        for limits, value in ((m.state_limits, x), (m.input_limits, u)):
            used = max(used, (limits.normals @ value / limits.offsets).max())
    return np.array(states), used


@pytest.mark.parametrize("seed", range(20))
def test_on_the_corners_of_their_sets_noise_and_disturbance_break_no_limit(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 5
    design = random_design(rng, n)
    controller, tube, m = design.controller(), design.tube, design.tube.model
    controller._limited = lambda u: u  # the tube alone must keep the inputs within their limits
    assert max(tube.invariance_residual(), design.problem.terminal_residual()) <= 1e-8
    start = start_at_the_edge(controller, rng.choice([-1, 1], n) * m.state_limits.reach)
    sets = (m.disturbance, design.support)
    wild = [[rng.permuted([S.lower, S.upper], axis=0)[0] for S in sets] for _ in range(TICKS)]
    row = m.state_limits.normals[rng.integers(2 * n)]
    for corners in (wild, worst_corners(design, row, 3) + wild, worst_corners(design, row, TICKS)):
        controller.reset(start)
        x = start + tube.r_est.farthest(row[None])[0]
        states, used = play(design, controller, x, corners)
        assert used <= 1
        assert not controller.support_violated
        assert design.problem.terminal_set.contains(controller.nominal)
    width = tube.r_est.support(row[None]) + tube.r_con.support(row[None])
    assert row @ (states[-1] - controller.nominal) <= width[0] + 1e-9


def test_the_worst_noise_takes_a_plan_that_rides_a_limit_well_into_its_tube(changed_cart):
    design = design_controller(changed_cart(state_limits=[9, 0.5], horizon=200), [0.001])
    controller, start = design.controller(), np.array([-4.0, 0])
    controller.reset(start)
    states, used = play(design, controller, start, worst_corners(design, np.array([0, 1.0]), 100))
    assert used <= 1
    assert controller.nominal[1] == pytest.approx(design.tube.state.upper[1], rel=0.002)
    assert states[-1, 1] - controller.nominal[1] > 0.4 * (0.5 - design.tube.state.upper[1])


@pytest.mark.parametrize("horizon", [10, 30])
def test_each_input_is_the_one_that_cvxpy_finds(horizon):
    design = design_controller(Plant(**dict(masses(2, 1)) | {"horizon": horizon}), [0.002] * 2)
    controller, stated, m = design.controller(), state_problem(design.problem), design.tube.model
    controller.reset(x := np.array([0.55, -0.25, 0, 0]))
    assert controller.is_constrained
    assert controller.is_settled == (horizon == 30)
    for _ in range(20):
        stated.start.value = controller.nominal
        stated.problem.solve(solver="CLARABEL")
        u = controller.step(m.C @ x)
        assert u == pytest.approx(stated.inputs.value[0], abs=2e-4)
        x = m.A @ x + m.B @ u


def test_a_solver_that_answers_nonsense_costs_no_safety(changed_cart, monkeypatch):
    design, rng = design_controller(changed_cart(horizon=36), [0.003]), np.random.default_rng(0)
    controller, start = design.controller(), np.array([-1.5, 0])
    controller.reset(start)
    controller._limited = lambda u: u
    assert not controller.is_settled

    def nonsense(self, h, moves, prices, rounds):
        return solver.Solution(moves * rng.uniform(0, 1.1, len(moves)), prices, optimal=False)

    monkeypatch.setattr(solver.Solver, "solve", nonsense)
    states, used = play(design, controller, start, worst_corners(design, np.array([1.0, 0]), 150))
    assert used <= 1
    assert abs(states[-1, 0]) < 0.08


def test_a_run_does_not_depend_on_the_one_before(changed_cart):
    design = design_controller(changed_cart(horizon=36), [0.003])
    controller, runs = design.controller(), []
    for start in ([-1.5, 0.0], [-1.0, 1.0], [-1.5, 0.0]):
        controller.reset(start)
        runs.append(play(design, controller, np.array(start), [(0, 0.001)] * 40)[0])
    assert np.array_equal(runs[0], runs[2])


def test_a_glitch_or_a_lost_measurement_is_noticed_and_ridden_out(changed_cart):
    design = design_controller(changed_cart(), [0.003])
    controller = design.controller()
    controller.reset([0, 0])
    glitches = [(0, -5.0 if k % 20 < 2 else 0.0) for k in range(100)]
    assert play(design, controller, np.zeros(2), glitches)[1] <= 1
    assert controller.support_violated
    controller.reset([0, 0])
    assert not controller.support_violated
    assert controller.step(None) == 0
    assert controller.support_violated


def test_after_a_shove_the_plan_is_made_anew_and_keeps_the_end_stop(changed_cart):
    design = design_controller(changed_cart(horizon=60, Q=[1000, 1]), [0.003])
    controller, shove = design.controller(), [(np.array([0, -1.5]), 0.0)] + [(0, 0)] * 150
    controller.reset([0, 0])
    states, used = play(design, controller, np.zeros(2), shove)
    assert controller.support_violated
    assert used <= 1
    assert np.abs(states[-1]).max() < 1e-3
    controller.reset([0, 0])
    controller._planner.restart = lambda state: False  # the saturated gain alone overshoots
    assert play(design, controller, np.zeros(2), shove)[0][:, 0].max() > 0.08


def test_a_known_state_is_used_in_its_own_tick(changed_cart):
    design = design_controller(changed_cart(C=[[1, 1], [0, 2]]), [0, 0])
    controller, x = design.controller(), np.array([0.00004, -0.001])
    controller.reset([0, 0])
    m = design.tube.model
    assert controller.step(m.C @ x) == pytest.approx(m.feedback_gain @ x)
    assert not controller.support_violated


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ([0.079, 0], r"outside the feasible set: .* may already break x\[0\] <= 0.08"),
        ([-0.1, 3], "outside the feasible set: no plan of up to"),
        (
            [-1.9, -0.3],
            "outside the feasible set: it needs a longer horizon than 28 ticks; 56 would do",
        ),
        ([0, 1e20], "outside the feasible set"),
        ([np.nan, 0], "must be finite"),
        ([0], "one value for each state, so 2; got 1"),
    ],
)
def test_a_bad_start_gets_one_message_and_no_run(changed_cart, start, message):
    controller = design_controller(changed_cart(), [0.003]).controller()
    controller.reset([0, 0])
    with pytest.raises(InputError, match=message):
        controller.reset(start)
    with pytest.raises(InputError, match="call reset"):
        controller.step([0])


@pytest.mark.parametrize("y", [[np.nan], [np.inf], [0, 0], "text"])
def test_a_bad_measurement_is_refused_and_changes_nothing(changed_cart, y):
    design = design_controller(changed_cart(), [0.003])
    first, second = design.controller(), design.controller()
    for controller in (first, second):
        controller.reset([-0.5, 0])
    with pytest.raises(InputError, match=r"^y "):
        first.step(y)
    assert [first.step(-0.5), first.step(-0.498)] == [second.step(-0.5), second.step(-0.498)]
