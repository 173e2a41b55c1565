"""Dropouts, the options, and what the reader says about what it took."""

import numpy as np
import pytest

from kendama_core import InputError


def mentions(remarks, words):
    return any(words in remark for remark in remarks)


def test_dropouts_are_counted_and_rows_keep_their_place(read):
    reading = read("t,x,z\n0,,\n1,0.1,1.5\n2,NaN,1.5\n3,0,0\n4,0.11,1.6\n5,#N/A,null\n6,0,1.4\n")
    assert reading.samples.tolist() == [[0.1, 1.5], [0.11, 1.6], [0, 1.4]]
    assert reading.source_rows.tolist() == [1, 4, 6]
    assert reading.source_rows.dtype == np.int64
    assert reading.dropped == 4
    assert mentions(reading.warnings, "4 of 7 rows as dropouts (3 blank or NaN, 1 all zero)")


@pytest.mark.parametrize(
    "text",
    [
        "depth\n1.5\n\n1.6\n1.55\n\n",
        "t x z\n0 0.1 1.5\n1 1.5\n2 0.1 1.6\n3 0.1 1.55\n",
        "nan,nan\n0.1,1.5\n0.1,1.6\n0.1,1.55\n",
        "#DIV/0!,0.2,1.5\n0.1,0.2,1.5\n0.1,0.2,1.6\n0.1,0.2,1.55\n",
        "x,z\n0.1,1.5\nmarker not found\n0.1,1.6\n0.1,1.55\n",
        "x,z\n0.1,1.5\n0.1,1.6\n0.1,1.55\n0.1",
        '{"x":0.1,"z":1.5}\n{"x":null}\n{"z":1.6,"x":0.1}\n{"x":0.1,"z":1.55}\n',
    ],
)
def test_other_ways_to_write_a_dropout(read, text):
    reading = read(text)
    assert reading.samples[:, -1].tolist() == [1.5, 1.6, 1.55]
    assert reading.dropped == 1


def test_dropouts_may_outlast_the_rows_that_are_previewed(read):
    reading = read("t,x,z\n" + "".join(f"{i},,\n" for i in range(1500)) + "7,0.1,1.5\n8,0.1,1.6\n")
    assert (len(reading.samples), reading.dropped) == (2, 1500)


def test_joined_files_lose_only_their_second_header(read):
    reading = read("x,z\n0.1,1.5\n0.1,1.6\n" * 2)
    assert (len(reading.samples), reading.dropped) == (4, 0)


def test_it_says_which_columns_and_units_it_took(read):
    reading = read("time,X [mm],Z [mm]\n0,100,1500\n1,101,1502\n")
    assert (reading.axes, reading.units) == (("X [mm]", "Z [mm]"), "mm")
    assert mentions(reading.notes, "X [mm], Z [mm]")
    assert mentions(reading.notes, "mm, from the header")


@pytest.mark.parametrize("columns", [["Z [mm]", "X [mm]"], ["z [MM]", "x"], ["3", "1"]])
def test_columns_are_taken_by_name_or_position_in_the_order_given(read, columns):
    reading = read("t,X [mm],Y [mm],Z [mm]\n0,100,5,1500\n1,101,6,1502\n", columns=columns)
    assert reading.samples.tolist() == [[1.5, 0.1], [1.502, 0.101]]


def test_first_counts_valid_rows(read):
    reading = read("x,z\n,\n0.1,1.5\n,\n0.1,1.6\n0.1,1.7\n", first=2)
    assert reading.source_rows.tolist() == [1, 3]


def test_truth_is_in_metres_and_reveals_the_bias(read):
    text = "x_cm,z_cm\n11,150\n11,152\n"
    with_truth = read(text, truth=[0.1, 1.5])
    np.testing.assert_allclose(with_truth.samples, [[0.01, 0], [0.01, 0.02]], atol=1e-15)
    assert (with_truth.truth, with_truth.warnings) == ((0.1, 1.5), ())
    assert mentions(read(text).warnings, "bias cannot be learned")


def test_a_truth_may_carry_its_unit_and_must_where_it_could_have_another(read):
    text = "x [mm],z [mm]\n2.2,150\n2.4,152\n"
    assert read(text, truth=["0.2mm", "15 cm"]).truth == pytest.approx((0.0002, 0.15))
    for log, truth, words in (
        (text, [0.2, 150], "as in --truth 0.2mm"),
        (text, [0.2, 0], "as in --truth 0.2mm"),
        ("x,z\n0.1,1.5\n0.1,1.6\n", [10, 150], "as in --truth 0.2mm"),
        ("x,z\n0.1,1.5\n0.1,1.6\n", ["10cm", "150cm"], "the file states no unit"),
        (text, ["2kg", 0], "kg cannot be converted to m"),
        (text, ["2..0", 0], "is not a known unit"),
    ):
        with pytest.raises(InputError, match=words):
            read(log, truth=truth)


def test_a_unit_is_suggested_only_if_it_would_make_the_values_plausible(read):
    assert not mentions(
        read("x,z\n512340.59,5401220.57\n512340.6,5401220.58\n").warnings, "--units"
    )
    assert mentions(read("x,z\n100,9500\n101,9502\n").warnings, "pass --units mm.")


@pytest.mark.parametrize("header", ["latitude,longitude", "gps.Lat,gps.Lng", "lat_e7,lon_e7"])
@pytest.mark.parametrize("units", [None, "m"])
def test_latitude_and_longitude_are_angles(read, header, units):
    with pytest.raises(InputError, match="in degrees"):
        read(f"{header}\n0.31,6.52\n0.32,6.51\n", columns=header, units=units)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("x,z\n100,1500\n101,1502\n", {}, "implausible"),
        ("x,z\n-3.1,2.5\n4.2,-1.7\n", {}, "implausible"),
        ("x,z\n0.100,1.500\n0.101,1.502\n", {"units": "mm"}, "implausible"),
        ("depth_cm\n1500\n1502\n", {"units": "mm"}, "overrides"),
        ("x,z\n0.1,1.5\n0.1,1.6\n", {"truth": [1, 0.5], "units": "m"}, "same frame"),
    ],
)
def test_doubtful_input_is_read_with_a_warning(read, text, options, words):
    assert mentions(read(text, **options).warnings, words)


def test_a_comma_that_may_be_a_decimal_mark_or_a_delimiter_is_asked_about(read):
    with pytest.raises(InputError, match="two whole numbers, or one with a decimal comma"):
        read("12,15\n13,14\n")
    assert read("12,15\n13,14\n", columns="0,1").samples.tolist() == [[12, 15], [13, 14]]
    assert read("range\n12,15\n13,14\n").samples.tolist() == [[12.15], [13.14]]


def test_an_index_that_is_asked_for_as_an_axis_is_no_noise(read):
    text = ",x\n" + "".join(f"{i},{0.1 + i % 3 / 100}\n" for i in range(200))
    assert "moves" in read(text, columns=["0", "1"], units="m").not_noise
