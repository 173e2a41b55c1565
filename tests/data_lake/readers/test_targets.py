"""Several topics, markers or ids in one file, and the options that pick one."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from data_lake.readers import ChoiceError, read_capture
from kendama_core.errors import InputError
from tests.data_lake.readers.lab_binary import write_bag, write_c3d
from tests.data_lake.readers.lab_text import TEXTS, lines

BALL = np.random.default_rng(0).normal([0.31, -0.08, 1.27], 0.003, (30, 3)).round(5)
CUP = BALL + 0.2


def test_rows_keep_their_place_in_the_file_and_other_ids_are_no_dropouts(read):
    reading = read("tag_id,x,y,z\n" + lines("7,{a},{b},{c}\n3.0,{x},{y},{z}", BALL, CUP), target=3)
    assert reading.source_rows.tolist() == list(range(1, 60, 2))
    assert (reading.dropped, reading.target) == (0, "3")


def test_ids_are_not_pooled_even_if_they_lie_together_or_come_late(read):
    text = "tag_id,x,y,z\n" + lines("7,{x},{y},{z}", BALL) * 40 + "3,0.31,-0.08,1.27\n"
    with pytest.raises(ChoiceError, match=r"--where tag_id=7 \(1,200 rows\); --where tag_id=3"):
        read(text)


def test_a_late_second_entry_is_noticed(read):
    frames = [{"balls": [dict(zip("xyz", p, strict=True))]} for p in BALL] * 40
    frames.append({"balls": frames[0]["balls"] * 2})
    with pytest.raises(ChoiceError, match=r"--target 0.*--target 1"):
        read("\n".join(map(json.dumps, frames)))


def test_frames_of_reference_are_not_pooled(read):
    with pytest.raises(ChoiceError, match="frames of reference"):
        read("frame_id,x,y,z\n" + lines("left,{x},{y},{z}\nright,{x},{y},{z}", BALL))


@pytest.mark.parametrize(
    "template",
    [
        "id\n{i}",
        "frame_id\n{i}",
        "name\nimg{i}.png",
        "camera\nleft,{x},{y},{z}\nright",
        "tag_id\n4",
    ],
)
def test_counters_and_harmless_labels_are_no_ids(read, template):
    name, row = template.split("\n", 1)
    assert read(f"{name},x,y,z\n" + lines(row + ",{x},{y},{z}", BALL)).dropped == 0


def test_two_targets_without_ids_show_by_their_times(read):
    with pytest.raises(InputError, match="same t lie far apart"):
        read("t,x,y,z\n" + lines("{t},{x},{y},{z}\n{t},{a},{b},{c}", BALL, CUP))
    assert read("t,x,y,z\n" + lines("{t},{x},{y},{z}\n{t},{a},{b},{c}", BALL, BALL[::-1])).axes


def test_conditions_add_up(read):
    text = "camera,id,x,y,z\n" + lines(
        "a,1,{x},{y},{z}\na,2,{a},{b},{c}\nb,1,{a},{b},{c}", BALL, CUP
    )
    with pytest.raises(ChoiceError, match="--where camera=a"):
        read(text, where="id=1")
    np.testing.assert_array_equal(read(text, where=["id=1", "camera=a"]).samples, BALL)


@pytest.mark.parametrize("kind", ["parquet", "npy", "xlsx"])
def test_ids_and_flags_in_binary_tables(kind, tmp_path):
    table = pd.DataFrame(np.vstack([BALL, CUP]), columns=list("xyz"))
    table = table.assign(tag=[1] * 30 + [2] * 30, valid=np.arange(60) > 1)
    path = tmp_path / f"log.{kind}"
    if kind == "npy":
        np.save(path, table.to_records(index=False))
    else:
        getattr(table, "to_excel" if kind == "xlsx" else "to_parquet")(path)
    with pytest.raises(ChoiceError, match="tag=2"):
        read_capture(path)
    np.testing.assert_allclose(read_capture(path, where={"tag": 1}).samples, BALL[2:])


@pytest.mark.parametrize(
    ("layout", "options", "words"),
    [
        ("trc", {"target": "bal"}, "no target 'bal'. Choose one: --target cup; --target ball"),
        ("trc", {"target": "ball", "columns": [2, 3]}, "not those of --target ball"),
        ("qualisys markers, no header", {}, "--target 'cup rim'"),
        ("tag ids", {"where": "tag_id=4"}, "no row has tag_id=4. Choose one: --where tag_id=7"),
        ("tag ids", {"target": "4"}, "no target '4'. Choose one: --target 7; --target 3"),
        ("tag ids", {"where": "tog=4"}, "no column 'tog'; --where can take"),
        ("tag ids", {"where": "tag_id"}, "COLUMN=VALUE"),
        ("tum", {"target": "ball"}, "names no target 'ball'"),
        ("tum", {"topic": "/ball"}, "has no topics"),
        ("plotjuggler", {"topic": "/ball"}, "--topic /ball_detector; --topic /cup"),
        ("json, detections in any order", {"target": "0"}, "no target '0'"),
    ],
)
def test_an_option_that_picks_nothing_is_refused(read, layout, options, words):
    with pytest.raises(InputError, match=words):
        read(TEXTS[layout](BALL, CUP)[0], **options)


@pytest.mark.parametrize("layout", ["trc", "ros2 echo, tf", "sets of columns"])
def test_columns_are_axes_of_the_target(read, layout):
    reading = read(TEXTS[layout](BALL, CUP)[0], target="ball", columns=["x", "z"])
    np.testing.assert_allclose(reading.samples, BALL[:, ::2])


def test_positions_still_count_the_cells_of_labelled_lines(read):
    reading = read(lines("x: {x} y: {y} z: {z}", BALL), columns=["1", "5"])
    np.testing.assert_array_equal(reading.samples, BALL[:, ::2])


@pytest.mark.parametrize(
    ("head", "template", "left"),
    [
        ("x,y,height\n", "{x},{y},{z}", "height"),
        ("ball X,Y,Z\n", "{x},{y},{z}", "ball X"),
        ("u,v,depth\n", "{A},{B},{z}", "u (0), v (1)"),
        ("", "a: {x}, b: {y}, z: {z}", "a (0), b (1)"),
        ("", "x={x} y={y} z={z} cup: ({a}, {b}, {c})", "cup.0"),
    ],
)
def test_numbers_that_could_be_axes_are_never_left_in_silence(read, head, template, left):
    warnings = read(head + lines(template, BALL, CUP)).warnings
    assert any(w.startswith("Not taken") and left in w for w in warnings)


def test_messages_without_the_target_are_dropouts_except_on_tf(tmp_path):
    def messages(m):
        for i, (b, c) in enumerate(zip(BALL, CUP, strict=True)):
            yield "/tags", m.tags([{}, {5: c}, {5: c, 2: b}, {2: b}, {2: b, 5: c}][i % 5])
            yield "/poses", m.poses(*[b][: i % 3])
            yield "/tf", m.tf(ball=b) if i % 2 else m.tf(cup=c)

    write_bag(path := tmp_path / "run #2?.mcap", "mcap", messages)
    tags = read_capture(path, topic="/tags", target=2)
    assert tags.source_rows.tolist() == [i for i in range(30) if i % 5 > 1]
    np.testing.assert_array_equal(tags.samples, BALL[tags.source_rows])
    assert tags.dropouts == {"without the target": 12}
    assert read_capture(path, topic="/poses").dropped == 10
    assert read_capture(path, topic="/tf", target="/ball").dropped == 0


def test_a_ros_2_bag_from_before_definitions_were_stored(tmp_path):
    def messages(m):
        return [sent for b in BALL for sent in (("/b", m.point(b)), ("/own", m.tags({1: b})))]

    write_bag(path := tmp_path / "old.db3", "db3", messages)
    with closing(sqlite3.connect(path)) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version=3")
    reading = read_capture(path)
    np.testing.assert_array_equal(reading.samples, BALL)
    assert "does not define the types on /own" in reading.warnings[0]
    with pytest.raises(InputError, match="does not define 'lab/msg/Tags'"):
        read_capture(path, topic="/own")


def test_a_hidden_c3d_marker_is_a_dropout(tmp_path):
    hidden = np.where(np.arange(30)[:, None] % 10, BALL, np.nan)
    options = write_c3d(tmp_path / "a.c3d", hidden, CUP)
    assert read_capture(tmp_path / "a.c3d", **options).dropped == 3
