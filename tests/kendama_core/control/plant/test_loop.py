import daqp
import numpy as np
import pytest

from kendama_core import InputError, Plant, design_controller
from kendama_core.control.plant.reference import state_problem
from pipelines.bench.plant import masses
from tests.plants import World, terminal_residual
from tests.studies.plant_limits import hostile_run, random_design, worst_case


def play(design, controller, x, corners):
    """The states, and how far any limit was passed."""
    world = World(design.plant, x)
    for w, v in corners:
        world.move(controller.step(world.read() + v), w)
    return np.array(world.states), max(world.excess().values())


@pytest.mark.parametrize("seed", range(24))
def test_on_the_corners_of_their_sets_noise_and_disturbance_break_no_limit(seed):
    design, rng = random_design(seed), np.random.default_rng(seed)
    assert design.tube.invariance_residual() <= 1e-8
    for worst_for in (3, 80):
        run = hostile_run(design, rng, worst_for)
        assert run.excess <= 0
        assert run.plan_excess <= 1e-6
        assert not run.alarmed
    for row in rng.integers(len(design.tube.room), size=2):
        exact = worst_case(design, row, 500)[3]
        assert exact - 1e-12 <= design.tube.widths[row] <= 1.001 * exact + 1e-9


@pytest.mark.parametrize("seed", range(6))
def test_the_terminal_set_is_invariant_and_keeps_the_limits(seed):
    assert terminal_residual(random_design(seed).problem) <= 1e-5


def test_the_worst_noise_takes_a_plan_that_rides_a_limit_right_up_to_it(changed_cart):
    design = design_controller(changed_cart(state_limits=[9, 0.5]), [0.001])
    controller, (_, w, v, _) = design.controller(), worst_case(design, 1, 100)
    controller.reset([-4, 0])
    states, excess = play(design, controller, [-4, 0], zip(w, v, strict=True))
    assert controller.nominal[1] == pytest.approx(design.tube.state.upper[1], rel=0.002)
    assert -0.001 < states[-1, 1] - 0.5 <= excess <= 0


def test_the_first_estimates_error_is_allowed_for_where_it_outgrows_the_tube(changed_cart):
    """A sluggish observer's worst error, met all at once, is more than the pair ever reaches."""
    given = {"L": [0.1, 0.05], "Q": [1e4, 1], "input_limits": [20], "state_limits": [1, 9]}
    tube = design_controller(changed_cart(**given), [0.003]).tube
    tick, row = np.unravel_index(tube.first_ticks.argmin(), tube.first_ticks.shape)
    peak = tube.widths[row] + (1 - tube.first_ticks[tick, row]) * tube.room[row]
    assert (peak > 1.1 * tube.widths[row], tube.start_share, row % 2) == (True, 1, 0)

    design = design_controller(
        changed_cart(**given | {"input_limits": [1.01 * tube.widths[4]]}), [0.003]
    )
    assert 0 < design.tube.start_share < 1
    assert "% of R_est" in design.promise.text
    for ticks in range(1, 9):
        assert hostile_run(design, np.random.default_rng(ticks), ticks).excess <= 0
    short = design_controller(Plant(**dict(design.plant) | {"horizon": 1}), [0.003])
    for seed in range(3):  # the narrowest tick now lies beyond the horizon
        assert hostile_run(short, np.random.default_rng(seed), 1).plan_excess <= 1e-6


@pytest.mark.parametrize("horizon", [10, 30])
def test_each_input_is_the_one_that_cvxpy_finds(horizon):
    design = design_controller(Plant(**dict(masses(2, 1)) | {"horizon": horizon}), [0.002] * 2)
    controller, stated = design.controller(), state_problem(design.problem)
    controller.reset((world := World(design.plant, [0.55, -0.25, 0, 0])).x)
    for tick in range(16):
        if tick == 8:
            controller.set_target([-2, -1])
        assert controller.is_constrained
        stated.start.value, stated.goal.value = controller.nominal, controller.goal
        stated.problem.solve(solver="CLARABEL")
        world.move(u := controller.step(world.read()))
        assert u == pytest.approx(stated.inputs.value[0], abs=2e-4)


def test_a_solver_that_answers_nonsense_costs_no_safety(changed_cart, monkeypatch):
    design, rng = design_controller(changed_cart(horizon=12), [0.003]), np.random.default_rng(0)
    controller, solve = design.controller(), daqp.solve
    controller.reset([-1.5, 0])

    def nonsense(*problem, **settings):
        z, *rest = solve(*problem, **settings)
        return z * rng.choice([0, 0.5, 1, 1, 1, 1.1, np.nan]), *rest

    monkeypatch.setattr(daqp, "solve", nonsense)
    _, w, v, _ = worst_case(design, 0, 120)
    states, excess = play(design, controller, [-1.5, 0], zip(w, v, strict=True))
    assert excess <= 0
    assert abs(states[-1, 0]) < 0.08


def test_a_run_does_not_depend_on_the_one_before(changed_cart):
    design = design_controller(changed_cart(horizon=36), [0.003])
    controller, runs = design.controller(), []
    for start in ([-1.5, 0.0], [-1.0, 1.0], [-1.5, 0.0]):
        controller.reset(start)
        runs.append(play(design, controller, np.array(start), [(0, 0.001)] * 40)[0])
    assert np.array_equal(runs[0], runs[2])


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
        ([0.081, 0], r"outside the feasible set: it already breaks x\[0\] <= 0.08"),
        (
            [-1.9, 2.4],
            "outside the feasible set: it needs a longer horizon than 10 ticks; 20 would do",
        ),
        ([0, 1e20], "outside the feasible set"),
        ([np.nan, 0], "must be finite"),
        ([0], "one value for each state, so 2; got 1"),
    ],
)
def test_a_bad_start_gets_one_message_and_no_run(changed_cart, start, message):
    controller = design_controller(changed_cart(horizon=10), [0.003]).controller()
    controller.reset([0, 0])
    with pytest.raises(InputError, match=message):
        controller.reset(start)
    with pytest.raises(InputError, match="call reset"):
        controller.step([0])


def test_a_known_state_may_start_on_its_limit(vessel):
    design = design_controller(vessel, [0])
    controller = design.controller()
    controller.reset([0.06])
    assert play(design, controller, [0.06], [(0.003, 0)] * 30)[1] == 0


@pytest.mark.parametrize("y", [[np.nan], [np.inf], [0, 0], "text"])
def test_a_bad_measurement_is_refused_and_changes_nothing(changed_cart, y):
    design = design_controller(changed_cart(), [0.003])
    first, second = design.controller(), design.controller()
    for controller in (first, second):
        controller.reset([-0.5, 0])
    with pytest.raises(InputError, match=r"^y "):
        first.step(y)
    assert [first.step(-0.5), first.step(-0.498)] == [second.step(-0.5), second.step(-0.498)]
