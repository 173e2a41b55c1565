"""The ways in which cameras and loggers mark a frame without a reading."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.data_lake.readers.lab_text import lines

BALL = np.random.default_rng(0).normal([0.31, -0.08, 1.27], 0.003, (60, 3)).round(5)
LOST = [7, 8, 41]
KEPT = [i for i in range(60) if i not in LOST]
CODE = "with an invalid-depth code"


def with_rows(head, template, lost):
    rows = lines(template, BALL).splitlines()
    return head + "".join((lost if i in LOST else row) + "\n" for i, row in enumerate(rows))


@pytest.mark.parametrize(
    ("head", "template", "lost", "cause"),
    [
        ("x,y,z\n", "{x},{y},{z}", "0.31,-0.08,0", CODE),
        ("x,y,z\n", "{x},{y},{z}", "-1,-1,-1", CODE),
        ("x,y,z\n", "{x},{y},{z}", "15.9,-4.1,65.53500366", CODE),
        ("x_mm,y_mm,depth_mm\n", "{X},{Y},{Z}", "15990,-4120,65535", CODE),
        ("", "{x} {y} {z}", "0.3 -0.1 -1.0", CODE),
        ("x,y,z\n", "{x},{y},{z}", "inf,-inf,inf", "infinite"),
        ("x,y,z\n", "{x},{y},{z}", "0.3,-0.1,3.4028235e38", "infinite"),
        ("x,y,z\n", "{x},{y},{z}", "0.52,0.013,0.27", "at a fixed placeholder"),
        ("valid,x,y,z\n", "1,{x},{y},{z}", "0,0.31,-0.08,1.27", "flagged as not seen"),
        ("x,y,z,detected\n", "{x},{y},{z},2", "0.31,-0.08,1.27,0", "flagged as not seen"),
        ("x,y,z,isDetected\n", "{x},{y},{z},True", "0.31,-0.08,1.27,False", "flagged as not seen"),
        ("x,y,z,ball_lost\n", "{x},{y},{z},no", "0.31,-0.08,1.27,yes", "flagged as not seen"),
        ("x,y,z,status\n", "{x},{y},{z},OK", "0.31,-0.08,1.27,NOT_FOUND", "flagged as not seen"),
        ("", "x={x} y={y} z={z} valid=True", "x=0.3 y=0 z=1.3 valid=False", "flagged as not seen"),
        ("", "x={x} y={y} z={z}", "No ball detected", "blank or NaN"),
        ("", "({x}, {y}, {z})", "None", "blank or NaN"),
        ("", "[{x}, {y}, {z}]", "[nan, nan, nan]", "blank or NaN"),
        ("", "x: {X} mm, y: {Y} mm, z: {Z} mm", "x: nan mm, y: nan mm, z: nan mm", "blank or NaN"),
        ("__time,/b/x,/b/y,/b/z\n", "{t},{x},{y},{z}", "5,nan,nan,nan", "blank or NaN"),
    ],
)
def test_each_kind_is_left_out_and_counted_by_its_cause(read, head, template, lost, cause):
    reading = read(with_rows(head, template, lost))
    assert reading.source_rows.tolist() == KEPT
    np.testing.assert_allclose(reading.samples, BALL[KEPT])
    assert (reading.dropped, reading.dropouts) == (3, {cause: 3})


def test_a_null_in_the_first_sample_does_not_reorder_the_axes(read):
    reading = read(json.dumps([[None, 0.1, 1.2], *BALL.tolist()]))
    np.testing.assert_array_equal(reading.samples, BALL)


@pytest.mark.parametrize("share", [0.1, 0.7])
def test_moved_zeros_are_named_even_if_they_are_most_rows(read, share):
    lost = np.random.default_rng(1).random(60) < share
    values = np.where(lost[:, None], [0.5, 0.02, 0.3], BALL)
    reading = read("x,y,z\n" + lines("{x},{y},{z}", values))
    np.testing.assert_array_equal(reading.samples, BALL[~lost])
    assert f"Data rows {lost.argmax() + 1}, " in reading.warnings[0]


@pytest.mark.parametrize("centre", [0.0, -1.0])
def test_a_code_among_the_readings_is_a_reading(read, centre):
    values = (BALL - [0, 0, 1.27 - centre]).round(3)
    assert (values[:, 2] == centre).any()
    assert read("x,y,z\n" + lines("{x},{y},{z}", values)).dropped == 0


def test_a_depth_that_never_changes_still_has_its_codes(read):
    assert read(with_rows("x,y,z\n", "{x},{y},1.27", "0.3,-0.1,0")).dropouts == {CODE: 3}


def test_a_numbered_status_is_no_flag(read):
    assert read(with_rows("x,y,z,tracking_state\n", "{x},{y},{z},0", "0.3,0,1.3,1")).dropped == 0


def test_a_flat_z_and_glitches_are_readings(read):
    assert read("x,y,z\n" + lines("{x},{y},0", BALL)).dropped == 0
    glitchy = BALL * np.where(np.arange(60) % 20, 1, 2)[:, None]
    assert read("x,y,z\n" + lines("{x},{y},{z}", glitchy.repeat(3, axis=0))).dropped == 0


def test_a_flag_of_something_else_is_only_pointed_out(read):
    table = pd.DataFrame(BALL, columns=["ball_x", "ball_y", "ball_z"])
    table = table.assign(tag_x=0.5, tag_z=0.7, tag_found=0, detected_left=np.arange(60) % 2)
    reading = read(table.to_csv(), target="ball")
    assert reading.dropped == 0
    assert "--where detected_left=1" in reading.warnings[0]
