"""Moving targets and pixels are told from noise, and a reference turns motion into errors."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from data_lake.readers import read_capture
from kendama_core.errors import InputError
from tests.data_lake.readers.lab_binary import write_bag
from tests.data_lake.readers.lab_text import lines

T = np.arange(300) / 30
BIAS = np.array([0.004, 0.0, -0.002])


def noise(seed, sd):
    return np.random.default_rng(seed).normal(0, sd, len(T))


def along_x(x):
    return "x,z\n" + "".join(f"{0.3 + value:.6f},1.5\n" for value in x)


MOVING = {
    "flight": lambda s: (3 * T - 4.9 * T**2 + noise(s, 0.005))[:20],
    "throws": lambda s: 3 * (T % 0.6) - 4.9 * (T % 0.6) ** 2 + noise(s, 0.003),
    "pendulum": lambda s: 0.15 * np.sin(5 * T) + noise(s, 0.003),
    "small swing": lambda s: 0.04 * np.sin(5 * T) + noise(s, 0.0005),
    "conveyor, poor camera": lambda s: 0.06 * T + noise(s, 0.025),
    "rest, then rolling": lambda s: (T - 9).clip(0) * 0.5 + noise(s, 0.002),
    "repeated frames": lambda s: (0.3 * np.sin(2 * T) + noise(s, 0.002)).repeat(4),
}
STILL = {
    "wide noise": lambda s: noise(s, 0.09),
    "correlated": lambda s: lfilter([1], [1, -0.95], noise(s, 0.008)),
    "slow drift": lambda s: 0.012 * T + noise(s, 0.001),
    "drift of ten sd": lambda s: 0.025 * T + noise(s, 0.025),
    "jumps": lambda s: 0.3 * (T // 2) + noise(s, 0.003),
    "flips": lambda s: 0.4 * (noise(s + 99, 1) > 1) + noise(s, 0.003),
    "glitches": lambda s: noise(s + 99, 1) * (noise(s + 50, 1) > 1.3) + noise(s, 0.003),
    "heavy tails": lambda s: 0.02 * np.random.default_rng(s).standard_t(2, len(T)),
}


@pytest.mark.parametrize("kind", MOVING)
def test_motion_is_read_but_marked(read, kind):
    for seed in range(3):
        reading = read(along_x(MOVING[kind](seed)))
        assert "the target moves (x sweeps" in reading.not_noise
        assert not any("--units" in warning for warning in reading.warnings)


@pytest.mark.parametrize("kind", STILL)
def test_drift_jumps_and_glitches_are_not_motion(read, kind):
    assert [read(along_x(STILL[kind](seed))).not_noise for seed in range(3)] == [None] * 3


PIXELS = np.random.default_rng(0).normal([0.412, 0.233, 1.3], 0.0008, (40, 3))


@pytest.mark.parametrize(
    ("head", "template"),
    [("x,y\n", "{X},{Y}"), ("t,cx,cy,radius\n", "{t},{X},{Y},9.5"), ("", "ball at ({X}, {Y})")],
)
def test_pixels_are_marked_unless_a_unit_is_given(read, head, template):
    text = head + lines(template, PIXELS)
    assert "pixels" in read(text).not_noise
    assert read(text, units="mm").not_noise is None


@pytest.mark.parametrize(
    ("head", "template"),
    [
        ("u_px,v_px\n", "{X},{Y}"),
        ("pixel_x,pixel_y\n", "{X},{Y}"),
        ("x,y,depth\n", "{X},{Y},{Z}"),
        ("x,y,z\n", "{X},{Y},{z}"),
        ("", "x=412 y=233 z={Z} mm"),
        ("", "({X}, {Y}) px"),
        ("scorer,n,n,n\nbodyparts,b,b,b\ncoords,x,y,likelihood\n", "{i},{X},{Y},0.9"),
    ],
)
def test_stated_pixels_and_pixels_beside_a_depth_are_refused(read, head, template):
    with pytest.raises(InputError, match="pixels"):
        read(head + lines(template, PIXELS))


def test_millimetres_without_a_unit_get_advice_on_units(read):
    reading = read("x,y,z\n" + lines("{X},{Y},{Z}", PIXELS + np.arange(40)[:, None] / 1000))
    assert reading.not_noise is None
    assert "--units mm" in reading.warnings[0]


def path_at(t):
    return np.column_stack([0.3 * np.sin(2 * t), 0.2 * np.cos(3 * t), 1.5 + 0.1 * np.sin(t)])


def errors():
    return BIAS + np.random.default_rng(0).normal(0, 0.002, (len(T), 3))


def against(read, measured, truth):
    head = "cam_x,cam_y,cam_z,gt_x_mm,gt_y_mm,gt_z_mm\n"
    text = head + lines("{x},{y},{z},{A},{B},{C}", measured, truth)
    return read(text, truth_columns=["gt_x", "gt_y", "gt_z"])


def test_a_reference_leaves_the_error_with_its_bias(read):
    truth = path_at(T)
    truth[5], truth[9] = np.nan, 0
    reading = against(read, path_at(T) + errors(), truth)
    np.testing.assert_allclose(reading.samples, np.delete(errors(), [5, 9], axis=0), atol=2e-5)
    assert (reading.truth_known, reading.not_noise) == (True, None)
    assert reading.dropouts == {"without a truth": 2}
    assert len(reading.warnings) == 1


@pytest.mark.parametrize(
    ("truth", "words"),
    [
        (path_at(T) + np.array([0, 0.1, 0]), "different frames"),
        (path_at(T - 0.05), "lags"),
    ],
)
def test_a_reference_that_does_not_match_is_pointed_out(read, truth, words):
    assert words in " ".join(against(read, path_at(T) + errors(), truth).warnings)


@pytest.mark.parametrize(
    "truth", [path_at(T)[:, [0, 2, 1]], Rotation.from_euler("z", 5, degrees=True).apply(path_at(T))]
)
def test_the_error_against_a_truth_in_a_turned_frame_is_no_noise(read, truth):
    assert "different frames" in against(read, path_at(T) + errors(), truth).not_noise


def test_a_truth_in_another_unit_that_nobody_stated_is_refused(read):
    with pytest.raises(InputError, match="different units"):
        against(read, path_at(T) + errors(), path_at(T) * 1000)


def test_a_reference_on_another_topic_is_interpolated(tmp_path):
    def messages(m):
        for t, point in zip(T + 1, path_at(T + 1) + errors(), strict=True):
            for at in t + np.array([-0.012, -0.001, 0.01]):
                yield "/mocap", m.point(path_at(at)[0], at)
            yield "/ball", m.point(point, t)

    write_bag(path := tmp_path / "run.bag", "bag", messages)
    reading = read_capture(path, truth_columns=[f"/mocap/point/{axis}" for axis in "xyz"])
    np.testing.assert_allclose(reading.samples, errors(), atol=2e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"truth_columns": ["a"]}, "one column for each of x, z"),
        ({"truth_columns": ["a", "q"]}, "no column 'q'; --truth-columns can take"),
        ({"truth_columns": ["a", "x"], "columns": ["x", "z"]}, "must not share"),
        ({"truth_columns": ["a", "b"], "truth": [0, 1]}, "not both"),
    ],
)
def test_bad_truth_columns(read, options, words):
    with pytest.raises(InputError, match=words):
        read("x,z,a,b\n" + lines("{x},{z},{x},{z}", PIXELS), **options)
