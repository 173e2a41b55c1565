"""Input that cannot be read gets one message, which names the file, the cause and the fix."""

import gzip
import io
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from data_lake.readers import read_capture
from data_lake.readers.table import MAX_BYTES, MAX_ROWS
from kendama_core.errors import InputError

GOOD = "x,z\n0.1,1.5\n0.11,1.6\n0.12,1.4\n"


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read_capture(path, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        ("x,z\n", "no valid row"),
        ("x,z\n0.1,1.5\n", "only one valid row"),
        ("x,z\nnan,nan\n0,0\n", "no valid row"),
        ("x,z\n0.1,-inf\n0.1,1.5\n", "only one valid row.*1 infinite"),
        (GOOD + "0.1,1.5.2\n", r"line 5: '1.5.2' in z"),
        (GOOD + "0.1,1.5,0.7\n", "line 5 has 3 values"),
        (GOOD + '"0.1,1.5\n0.1,1.5\n', "line 5 opens a quotation mark"),
        ("x,z\n0,1,1,5\n0,2,1,6\n", "2 names but its rows have 4 values"),
        ("x,y,z\n1.5 mm,2.5,3.5\n1.6 mm,2.4,3.5\n", "a unit belongs in the header"),
        ("x,z\n1 mm,2 mm\n1 mm,3 mm\n1 mm,2.5\n", "line 4: '2.5' in z has no unit"),
        ("[[0.1 0.2]\n ...\n [0.1 0.3]]\n", "rows that were not printed"),
        ('[\n {"x": 0.1},\n {"x": 0.', "line 3 is not valid JSON"),
        ("x,y,z\nleft,2.5,3.5\nleft,2.4,3.5\n", "x holds text"),
        ("x\tz\n1,502\t1,250\n1,503\t1,251\n", "thousands separator"),
        ("a_x,a_z,b_x,b_z,c_x,c_z\n" + "1,2,3,4,5,6\n" * 2, "--columns b_x,b_z; --columns c_x,c_z"),
        ("x_m,z_m,x_mm,z_mm\n" + "1,2,3,4\n" * 2, "--columns x_m,z_m; --columns x_mm,z_mm"),
        ("a_x,a_z,b_x,b_z\n" + "1,2,,\n" * 1500 + "1,2,3,4\n", "--columns b_x,b_z"),
        ("0.1,0.2,0.3,0.4\n" * 2, "--columns, from column 0, column 1"),
        ("7,0.1,1.5\n7,0.2,1.6\n", "--columns"),
        ("x,y,depth_m\n320,240,1.5\n321,240,1.6\n", "--units"),
        ('{"x":1,"z":2}\n{"x":1,"z":\n', "line 2 is not a whole JSON value"),
        (
            "Devices\n9\n,,a\nFrame,Sub Frame,F\n1,0,2\nObjects\n9\n,,b\n\n1,0,2\n",
            "cut short",
        ),
        (("(0.1, 0.2) " * 101 + "\n") * 2, "one sample a line"),
        (pickle.dumps([[0.1, 1.5]]), "pickle"),
        (saved(lambda file: np.save(file, np.array([{}, {}]))), "pickled"),
        (saved(lambda file: np.savez(file, np.array([{}, {}]))), "pickled"),
        (saved(lambda file: np.save(file, np.ones((2, 500)))), r"\(samples, axes\)"),
        (saved(lambda file: np.save(file, np.ones((50, 2))))[:-80], "not a readable NumPy"),
        (saved(pd.DataFrame({"x": [1.0, 2.0]}).to_parquet)[:-20], "not a readable Parquet"),
        (saved(pd.DataFrame({"x": [1.0, 2.0]}).to_excel)[:-50], "damaged"),
        (gzip.compress(GOOD.encode(), mtime=0), "compressed"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "binary",
)
def test_bad_files(content, words, tmp_path):
    path = tmp_path / "capture.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    message = refusal(path)
    assert str(path) in message
    assert re.search(words, message.replace(str(path), ""))


def test_missing_file_and_directory(tmp_path):
    assert "no such file" in refusal(tmp_path / "absent.csv")
    assert "it is a directory" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": ["y"]}, "no column 'y'; --columns can take x (0), z (1)"),
        ({"columns": ["2"]}, "no column '2'"),
        ({"columns": ["x", "0"]}, "each once"),
        ({"units": "km"}, "--units must be one of m, cm, mm"),
        ({"truth": [1.0]}, "--truth needs one value for each of x, z"),
        ({"truth": [1.0, float("nan")]}, "--truth must be finite"),
        ({"first": 1}, "--first must be at least 2"),
        ({"first": 4}, "3 valid rows, fewer than --first 4"),
    ],
)
def test_bad_options(options, words, tmp_path):
    path = tmp_path / "capture.csv"
    path.write_text(GOOD)
    assert words in refusal(path, **options)


def test_too_many_rows_are_refused_before_any_is_parsed(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text("?\n" * (MAX_ROWS + 10_000))
    assert f"limit of {MAX_ROWS:,} rows" in refusal(path)
    np.save(tmp_path / "long.npy", np.ones(MAX_ROWS + 1, dtype=np.int8))
    assert f"limit of {MAX_ROWS:,} rows" in refusal(tmp_path / "long.npy")


def test_too_many_bytes_are_refused(tmp_path):
    path = tmp_path / "sparse.csv"
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    assert "limit of 4 GB" in refusal(path)
    path.unlink()


PIECES = [*',;\t \n\n\n"#[]{}:-', "x", "z", "mm", "0", "1", "0.5", "2,5", "nan", "inf", "é", "\0"]


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=40), tail=st.sampled_from(["", GOOD]))
def test_any_text_is_read_or_refused(pieces, tail, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces) + tail, encoding="utf-8")
    try:
        reading = read_capture(path)
    except InputError:
        return
    assert reading.samples.shape == (len(reading.source_rows), len(reading.axes))
    assert np.isfinite(reading.samples).all()
