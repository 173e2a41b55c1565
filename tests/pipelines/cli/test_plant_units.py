"""One rule for units from a log to the controller, and no file whose promise means nothing."""

import json
from collections import Counter

import numpy as np
import pytest

from kendama_core import InputError, Plant, confidence_support, design_controller, load_controller
from kendama_core.control.file import ControllerFile
from kendama_core.units import conversion, is_known_unit
from tests.plants import cart

# A unit's value is the SI one times the first number, plus the second. Pint has no part in these.
KINDS = (
    {"m": (1, 0), "cm": (100, 0), "mm": (1000, 0), "in": (1 / 0.0254, 0), "µm": (1e6, 0)},
    {"rad": (1, 0), "deg": (180 / np.pi, 0), "mrad": (1000, 0)},
    {"°C": (1, 0), "K": (1, 273.15), "°F": (1.8, 32)},
    {"bar": (1, 0), "kPa": (100, 0), "mbar": (1000, 0)},
)
INPUTS = {"V": (1, 0), "mV": (1000, 0)}
STAGE = """[plant]
A = 0.8
B = {B}
C = 1
Q = {Q}
R = {R}
operating_point = {{ state = [{zero}], input = [0] }}
state_limits = {{ lower = [{low}], upper = [{high}] }}
input_limits = [{most}]
"""
TRUTH, BIAS, SD, W = 0.2, 0.004, 0.002, 0.003


def write(path, header, *columns):
    rows = np.column_stack([np.arange(len(columns[0])) / 20, *columns])
    np.savetxt(path, rows, "%.13g", ",", header=f"time,{header}", comments="", encoding="utf-8")
    return path


def stage(y=(1, 0), u=(1, 0)):
    (size, zero), (push, _) = y, u
    ends = {"low": zero - 0.5 * size, "high": zero + 0.5 * size, "most": 0.8 * push}
    return STAGE.format(B=0.2 * size / push, Q=size**-2, R=push**-2, zero=zero, **ends)


def closed_loop(path, y, u):
    """The true states, in SI units, of a run that presses against the limit."""
    controller, rng, states = load_controller(path), np.random.default_rng(1), [0.0]
    controller.reset([y[1]])
    controller.set_target([y[0] + y[1]])
    for _ in range(40):
        command = controller.step((states[-1] + rng.normal(BIAS, SD)) * y[0] + y[1])[0] / u[0]
        states.append(0.8 * states[-1] + 0.2 * command + W)
    return states


def test_in_any_units_stated_or_not_a_plant_is_refused_or_has_the_same_loop(home, kendama):
    rng = np.random.default_rng(0)
    still, pushes, states = rng.normal(TRUTH + BIAS, SD, 400), rng.uniform(-0.5, 0.5, 300), [0.0]
    for push in pushes[:-1]:
        states.append(0.8 * states[-1] + 0.2 * push + rng.uniform(-W, W))
    seen, output, outcomes = rng.normal(np.add(states, BIAS), SD), home.root / "c.json", Counter()

    def design(kind, plant, capture, log, truth, plant_input, log_input):
        """Each of the last six is a unit, and whether it is stated."""

        def column(name, values, unit, units=kind):
            return name + f" [{unit[0]}]" * unit[1], values * units[unit[0]][0] + units[unit[0]][1]

        config = stage(kind[plant[0]], INPUTS[plant_input[0]])
        config += f'output_units = ["{plant[0]}"]\n' * plant[1]
        config += f'input_units = ["{plant_input[0]}"]\n' * plant_input[1]
        (home.root / "plant.toml").write_text(config, encoding="utf-8")
        names, values = zip(
            column("u", pushes, log_input, INPUTS), column("out", seen, log), strict=True
        )
        said = kendama(
            *("tube", "--config", home.root / "plant.toml", "--output", output),
            *("--capture", write(home.root / "still.csv", *column("out", still, capture))),
            *("--truth", f"{column('', TRUTH, truth)[1]:.13g}{truth[0] * truth[1]}"),
            *("--log", write(home.root / "run.csv", ",".join(names), *values)),
            *("--inputs", "u", "--outputs", "out"),
        )
        if said.status:
            assert "unit" in said.err.splitlines()[-1]
            return None
        return closed_loop(output, kind[plant[0]], INPUTS[plant_input[0]])

    def draw(units, count):
        """Nothing can tell that two units differ if nobody states either, so those agree."""
        chosen = [(str(rng.choice(list(units))), bool(rng.random() < 0.8)) for _ in range(count)]
        unstated = [(chosen[0][0], False)] * count
        return (
            chosen if any(stated for _, stated in chosen[:3]) and rng.random() < 0.8 else unstated
        )

    expected = design(KINDS[0], *[("m", False)] * 4, *[("V", False)] * 2)
    assert 0.4 < max(expected) < 0.5
    for trial in range(80):
        units = *draw(kind := KINDS[trial % len(KINDS)], 4), *draw(INPUTS, 2)
        found = design(kind, *units)
        assert found is None or found == pytest.approx(expected, abs=1e-6), units
        assert found or not all(stated for _, stated in units), units
        outcomes[found is None] += 1
    assert min(outcomes[True], outcomes[False]) >= 20


def test_a_stored_log_is_converted_too_and_can_be_given_its_unit_later(home, kendama):
    config = home.root / "kendama.toml"
    config.write_text(config.read_text() + stage((1000, 0)) + "disturbance = [3]\n")
    log = write(home.root / "gap.csv", "x", np.random.default_rng(0).normal(BIAS, SD, 900))
    first = kendama("ingest", log, "--truth", 0, "--json").json["capture"]
    config.write_text(config.read_text() + 'output_units = ["mm"]')
    export = ["export", "--controller", "plant", "--output", home.root / "c.json", "--capture"]
    for command in (export, ["tube", "--capture"]):
        assert "the log states no unit" in kendama(*command, first).err

    ingest = ["ingest", log, "--truth", 0, "--units", "m", "--json"]
    second = kendama(*ingest).json["capture"]
    assert kendama(*ingest).json["capture"] == second != first
    assert kendama(*export, second).status == 0
    box = json.loads((home.root / "c.json").read_text())["controller"]["noise"]
    assert [*box["lower"], *box["upper"]] == pytest.approx([4 - 6.6, 4 + 6.6], abs=1.5)


def test_the_units_of_a_log_for_w_can_be_given_as_an_option(home, kendama):
    (config := home.root / "plant.toml").write_text(stage((1000, 0)) + 'output_units = "mm"')
    log = write(home.root / "run.csv", "u,out", np.zeros(200), 0.001 * (np.arange(200) % 2))
    tube = ["tube", "--config", config, "--bound", 0, "--log", log, "--inputs", "u"]
    tube += ["--outputs", "out", "--json"]
    assert "with --log-units" in kendama(*tube).err
    assert "V cannot be converted to mm" in kendama(*tube, "--log-units", ",V").err
    assert 1 <= kendama(*tube, "--log-units", ",m").json["disturbance"]["upper"][0] < 4


@pytest.mark.parametrize(("source", "target"), [("rpm", "Hz"), ("deg", "%"), ("Nm", "m")])
def test_quantities_of_different_kinds_are_not_converted(source, target):
    with pytest.raises(InputError, match="cannot be converted"):
        conversion(source, target)


def test_text_that_is_no_unit_is_not_evaluated():
    assert not any(map(is_known_unit, ["m**9**9**9", "m^99999999", "9**9**9", "raw", "m/", "m (("]))
    assert conversion("mm/s2", "m/s²") == (0.001, 0)


@pytest.mark.parametrize("flips", [0, 1, 60])
def test_a_sensor_whose_step_hides_its_noise_gives_no_controller(home, kendama, flips):
    (config := home.root / "plant.toml").write_text(stage() + "disturbance = [0.003]")
    values = np.full(1500, 0.3)
    values[np.random.default_rng(0).choice(1500, flips, replace=False)] += 0.05
    log, output = write(home.root / "level.csv", "level", values), home.root / "c.json"
    said = kendama("tube", "--config", config, "--capture", log, "--truth", 0.3, "--output", output)
    assert ("Give half the step" in said.err, output.exists()) == (True, False)


def test_in_python_too_a_placeholder_or_too_few_samples_give_no_controller():
    with pytest.raises(InputError, match="hardly changes"):
        design_controller(cart(), confidence_support(np.zeros((100, 1))))
    with pytest.raises(InputError, match="promise nothing"):
        design_controller(
            cart(), confidence_support([[0], [0.001], [0.002], [0.003]], method="tolerance")
        )


def test_a_file_that_holds_in_metres_still_loads(tmp_path):
    file = design_controller(cart(), [0.003]).as_file({})
    body = {**file.controller, "plant": file.controller["plant"] | {"in_metres": True}}
    (tmp_path / "old.json").write_bytes(
        ControllerFile(**dict(file) | {"version": 2, "controller": body}).to_bytes()
    )
    loaded = load_controller(tmp_path / "old.json").tube.dynamics.plant
    assert loaded == Plant(**file.controller["plant"], integral_action=False)
