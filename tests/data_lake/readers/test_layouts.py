"""However a capture was saved, it reads the same as the clean file."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from data_lake.readers import read_capture

MILLIMETRES = np.random.default_rng(0).normal([120, -45, 1502], 3, (24, 3)).round(2)
METRES = (MILLIMETRES / 1000).round(5)
FRAME = pd.DataFrame(METRES, columns=["x", "y", "z"])
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")


def rows(template, values=METRES):
    return "".join(template.format(*row, i=i) + "\n" for i, row in enumerate(values))


TEXTS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned spaces": "   x   y   z\n" + rows("  {:9.5f} {:9.5f}\t{:9.5f} "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "quoted": FRAME.to_csv(index=False, quoting=1),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\n\n"),
    "no header": rows("{},{},{}"),
    "no header, a clock": rows("17651220{i:02}.25 {} {} {}"),
    "no header, a title": "Still ball, run 3\n,,\n" + rows("{},{},{}"),
    "title": "Camera log of 3 March\nfps,30\n\n" + CLEAN,
    "numbers above the header": "848,480,30\n" + CLEAN,
    "comments": "# x and y are in the image plane\n" + CLEAN + "# end\n",
    "commented header": "# timestamp tx ty tz qx qy qz qw\n" + rows("{i}.5 {} {} {} 0 0 0 1"),
    "rule under the header": "x y z\n--------\n" + rows("{} {} {}"),
    "summary row": "frame,x,y,z\n" + rows("{i},{},{},{}") + "Mean,0.12,-0.04,1.5\n",
    "pandas index": FRAME.to_csv(),
    "pandas index twice": FRAME.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "pandas default names": pd.DataFrame(METRES).to_csv(),
    "pandas default names, no index": pd.DataFrame(METRES).to_csv(index=False),
    "R row names": '"x" "y" "z"\n' + rows('"{i}" {} {} {}'),
    "semicolons, decimal commas": FRAME.to_csv(index=False, sep=";", decimal=","),
    "excel separator line": "sep=;\n" + FRAME.to_csv(index=False, sep=";", decimal=","),
    "tabs, decimal commas": FRAME.to_csv(index=False, sep="\t", decimal=","),
    "spaces, decimal commas": rows("{} {} {}").replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "upper case": "POS_X,POS_Y,POS_Z\n" + rows("{:E},{:E},{:E}"),
    "other order": "z,x,y\n" + rows("{2},{0},{1}"),
    "units in brackets": "X [mm],Y [mm],Z [mm]\n" + rows("{},{},{}", MILLIMETRES),
    "units in brackets, spaces": "t (s) X (mm) Y (mm) Z (mm)\n" + rows("{i} {} {} {}", MILLIMETRES),
    "units as suffixes": "X_CM,Y_CM,Z_CM\n" + rows("{},{},{}", MILLIMETRES / 10),
    "units in a second row": "t,x,y,z\ns,mm,mm,mm\n" + rows("{i},{},{},{}", MILLIMETRES),
    "units that differ": "x_m,y_cm,depth_mm\n" + rows("{},{},{}", METRES * [1, 100, 1000]),
    "thousands separators": "x_mm;y_mm;z_mm\n"
    + rows("{:_.2f};{:_.2f};{:_.2f}", MILLIMETRES).replace(".", ",").replace("_", "."),
    "rostopic": "%time,field.header.seq,field.header.frame_id,"
    + ",".join(f"field.pose.{part}.{a}" for part in ("position", "orientation") for a in "xyz")
    + ",field.pose.orientation.w\n"
    + rows("16000000000000000{i:02},{i},camera,{},{},{},0.0,0.0,0.0,1.0"),
    "opencv vectors": "Frame,tVec_0,tVec_1,tVec_2,rVec_0,rVec_1,rVec_2\n"
    + rows("{i},{},{},{},2.5,-0.8,0.5"),
    "time and text": "time,note,x,y,z,ok\n"
    + rows('2025-03-01 10:00:{i:02},"a, b; c",{},{},{},True'),
    "dates between spaces": "time x y z\n" + rows("2025-03-01 10:00:{i:02} {} {} {}"),
    "pixels beside metres": "u_px,v_px,ball_2d_x,ball_2d_y,ball_x,ball_y,ball_z\n"
    + rows("3,4,370,501,{},{},{}"),
    "a marker never seen": "ball_x,ball_y,ball_z,tag_x,tag_y,tag_z\n" + rows("{},{},{},,,"),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json arrays": rows("[{}, {}, {}]"),
    "nested json": "".join(
        json.dumps({"t": i, "tag": "a", "position": list(row)}) + "\n"
        for i, row in enumerate(METRES)
    ),
}


def assert_reads_clean(path):
    reading = read_capture(path)
    np.testing.assert_allclose(reading.samples, METRES, rtol=1e-12)
    assert reading.dropped == 0
    assert list(reading.source_rows) == list(range(len(METRES)))
    assert len(reading.warnings) == 1  # that there is no truth


@pytest.mark.parametrize("layout", TEXTS)
def test_text_layouts(layout, tmp_path):
    path = tmp_path / "capture.txt"
    path.write_bytes(TEXTS[layout].encode())
    assert_reads_clean(path)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding, tmp_path):
    path = tmp_path / "capture.csv"
    path.write_bytes(("x,y,z,Gerät\n" + rows("{},{},{},caméra")).encode(encoding))
    assert_reads_clean(path)


def write_workbook(file):
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        pd.DataFrame({"about": ["a still ball"]}).to_excel(writer, sheet_name="Notes", index=False)
        FRAME.to_excel(writer, sheet_name="Data", startrow=2, startcol=1)


WRITERS = {
    "parquet": lambda file: FRAME.set_index(FRAME.index**2).to_parquet(file),
    "parquet struct": lambda file: pq.write_table(
        pa.table({"point": FRAME.to_dict("records"), "tag": ["a"] * len(FRAME)}), file
    ),
    "parquet list": lambda file: pq.write_table(pa.table({"position": METRES.tolist()}), file),
    "npy": lambda file: np.save(file, METRES),
    "npy from opencv": lambda file: np.save(file, METRES[:, None, :]),
    "npy records": lambda file: np.save(file, FRAME.to_records()),
    "npz": lambda file: np.savez(file, METRES),
    "npz columns": lambda file: np.savez_compressed(file, fps=30, **FRAME.to_dict("series")),
    "xlsx": write_workbook,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_binary_formats_are_known_by_content(kind, tmp_path):
    path = tmp_path / "capture"
    with path.open("wb") as file:
        WRITERS[kind](file)
    assert_reads_clean(path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("depth_cm\n205,85\n205,53\n", [[2.0585], [2.0553]]),
        ("Wall test\nDepth in cm\n205.85\n205.53\n", [[2.0585], [2.0553]]),
        ("x_mm,z_mm\n205,85\n205,53\n", [[0.205, 0.085], [0.205, 0.053]]),
        ("2,05\n2,15\n", [[2.05], [2.15]]),
    ],
)
def test_one_column_is_told_from_two(text, expected, tmp_path):
    path = tmp_path / "capture.csv"
    path.write_text(text)
    np.testing.assert_allclose(read_capture(path).samples, expected)


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    values=arrays(
        float,
        st.tuples(st.integers(2, 12), st.integers(1, 3)),
        elements=st.floats(-9, 9).filter(lambda x: x != 0),
    ),
    marks=st.sampled_from([",.", "\t.", " .", ";.", ";,", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    title=st.sampled_from(["", "Run 7 of the still ball\n", "# camera 2\n\n"]),
)
def test_any_values_come_back_exactly(values, marks, encoding, title, tmp_path_factory):
    frame = pd.DataFrame(values, columns=list("xyz")[: values.shape[1]])
    text = frame.to_csv(index=False, sep=marks[0], decimal=marks[1], float_format="%.17e")
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    path.write_bytes((title + text).encode(encoding))
    np.testing.assert_array_equal(read_capture(path).samples, values)
