import numpy as np
import pytest

from data_lake.readers import read_capture
from kendama_core import InputError

ROWS = 300


@pytest.fixture
def log(tmp_path):
    def write(header, *columns):
        path, clock = tmp_path / "sensor.csv", np.arange(ROWS) / 50
        np.savetxt(
            path, np.column_stack([clock, *columns]), "%.9g", ",", header=header, comments=""
        )
        return path

    return write


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=(5, ROWS))


def test_a_plants_columns_are_found_and_only_stated_lengths_are_converted(log, noise):
    path = log("time,cart_mm,angle_deg", 500 + noise[0], 300 + noise[1])
    reading = read_capture(path, outputs=2, truth=[0.5, 300])
    assert (reading.axes, reading.units) == (("cart_mm", "angle_deg"), "mm,raw")
    assert reading.samples == pytest.approx(noise[:2].T * [0.001, 1], abs=1e-5)
    assert (reading.is_position, reading.not_noise, reading.warnings) == (False, None, ())
    as_written = read_capture(path, units="raw", columns=["cart_mm"])
    assert as_written.samples[:, 0] == pytest.approx(500 + noise[0])


def test_a_position_is_read_as_a_cameras_with_or_without_a_plant(log, noise):
    path = log("t,x,z,score", *(1 + 0.01 * noise[:3]))
    for outputs in (1, 2):
        reading = read_capture(path, outputs=outputs)
        assert reading.is_position
        assert np.array_equal(reading.samples, read_capture(path).samples)


def test_a_sensor_may_have_many_axes_and_need_not_look_like_a_length(log, noise):
    assert read_capture(log("t,a,b,c,d,e", *noise), outputs=5).samples.shape == (ROWS, 5)
    pixels = log("t,x,y", 320 + noise[0], 240 + noise[1])
    assert read_capture(pixels).not_noise
    assert read_capture(pixels, units="raw").not_noise is None
    with pytest.raises(InputError, match="not a length"):
        read_capture(log("t,rate_rad", noise[0]), columns=["rate_rad"])


def test_zero_is_a_reading_unless_it_lies_far_from_the_others(log, noise):
    assert read_capture(log("t,counts", noise[0].round()), outputs=1).dropped == 0
    kelvin = np.where(np.arange(ROWS) % 100, 293 + noise[0], 0)
    assert read_capture(log("t,kelvin", kelvin), outputs=1).dropouts == {
        "with a code for no reading": 3
    }


def test_a_signal_that_moves_is_no_noise_unless_its_truth_is_logged(log, noise):
    wave = 1e-3 * np.sin(np.arange(ROWS) / 20)
    path = log("t,volts,reference", wave + 1e-6 * noise[0], wave)
    assert "volts sweeps" in read_capture(path, outputs=1, columns=["volts"]).not_noise
    reading = read_capture(path, outputs=1, truth_columns=["reference"])
    assert reading.not_noise is None
    assert reading.samples[:, 0] == pytest.approx(1e-6 * noise[0], abs=1e-9)
