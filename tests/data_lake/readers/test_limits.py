"""The limits on size and nesting hold in each format, and nothing in a file is run."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from rosbags import rosbag1
from scipy.io import savemat

from data_lake.readers import read_capture, table
from data_lake.readers.formats.arrays import matlab_file
from data_lake.readers.formats.records import json_file
from data_lake.readers.formats.ros import bag
from kendama_core.errors import InputError
from tests.data_lake.readers.lab_binary import BINARIES, write_bag
from tests.data_lake.readers.lab_text import TEXTS

BALL = np.random.default_rng(0).normal([0.31, -0.08, 1.27], 0.003, (30, 3)).round(5)
KINDS = ["ros 1 tf", "db3 odometry", "folder tf", "matlab matrix", "hdf5 groups", "c3d", "trc"]
KINDS += ["json, records", "ros2 echo, tf", "printed, tuple", "plotjuggler"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "capture"


def write(kind, path):
    if kind in BINARIES:
        return BINARIES[kind](path, BALL, BALL + 0.2)
    text, options = TEXTS[kind](BALL, BALL + 0.2)
    path.write_text(text)
    return options


@pytest.mark.parametrize("kind", KINDS)
def test_the_limit_on_rows(kind, path, monkeypatch):
    options = write(kind, path)
    monkeypatch.setattr(table, "MAX_ROWS", 29)
    with pytest.raises(InputError, match="limit of 29 rows"):
        read_capture(path, **options)


@pytest.mark.parametrize(
    "kind", ["ros 1 tf", "db3 odometry", "mcap own type", "hdf5 groups", "c3d", "matlab matrix"]
)
def test_a_file_cut_short_is_refused(kind, path):
    options = write(kind, path)
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match="not a readable"):
        read_capture(path, **options)


def test_sizes_count_once_unpacked(path, monkeypatch):
    savemat(str(path), {"p": np.zeros((100_000, 3))}, appendmat=False, do_compression=True)
    monkeypatch.setattr(matlab_file, "MAX_UNPACKED_BYTES", 10 * path.stat().st_size)
    with pytest.raises(InputError, match="more than the limit"):
        read_capture(path)

    write_bag(
        folder := path.with_name("bag"), "zstd folder", lambda m: [("/b", m.pose(BALL[0]))] * 999
    )
    packed = sum(file.stat().st_size for file in folder.iterdir())
    limit = table.require_bytes_within_limit
    monkeypatch.setattr(bag, "require_bytes_within_limit", lambda size: limit(size, 2 * packed))
    with pytest.raises(InputError, match="more than the limit"):
        read_capture(folder)


def test_a_large_json_document_is_refused_unread(path):
    with path.open("w") as file:
        file.write("[\n" + "[1.5, 2.5],\n" * 9000)
        file.truncate(json_file.LARGEST_DOCUMENT + 1)
    with pytest.raises(InputError, match=r"limit of 0\.2 GB"):
        read_capture(path)
    path.unlink()


def test_an_hdf5_dataset_is_measured_before_it_is_read(path):
    with pytest.importorskip("h5py").File(path, "w") as file:
        file.create_dataset("p", (4_000_000, 90), float, chunks=True)
    with pytest.raises(InputError, match="limit of 1 GB"):
        read_capture(path)


@pytest.mark.parametrize(
    "text",
    [
        "[" * 100_000,
        '{"a":' * 70 + "[1, 2]" + "}" * 70,
        ('{"a":' * 70 + "1" + "}" * 70 + "\n") * 2,
        "x: 1.5\ny: 2.5\n---\n" * 20 + "x: " + "[" * 70 + "]" * 70 + "\n---\n",
    ],
    ids=["brackets", "json", "json lines", "yaml"],
)
def test_the_limit_on_nesting_in_text(read, text):
    with pytest.raises(InputError, match="nested"):
        read(text)


def test_the_limit_on_nesting_in_matlab_and_hdf5(path):
    nested = BALL
    for _ in range(70):
        nested = {"a": nested}
    savemat(str(path), nested, appendmat=False)
    with pytest.raises(InputError, match="nested"):
        read_capture(path)
    with pytest.importorskip("h5py").File(path, "w") as file:
        file["a/" * 70 + "p"] = BALL
    with pytest.raises(InputError, match="nested"):
        read_capture(path)


@pytest.mark.parametrize(
    ("kind", "definition", "words"),
    [
        ("lab/msg/Loop", "geometry_msgs/Point p\nlab/Loop again", "nested|does not define"),
        ("lab/msg/Own", "lab/Own again", "nested"),
        ("lab/msg/A: pass\nraise SystemExit\nclass B", "float64 x", "does not define"),
    ],
)
def test_odd_definitions_in_a_bag_never_reach_the_compiler(path, kind, definition, words):
    with rosbag1.Writer(path) as writer:
        connection = writer.add_connection("/b", kind, msgdef=definition, md5sum="0")
        writer.write(connection, 1, bytes(8))
    with pytest.raises(InputError, match=words):
        read_capture(path, topic="/b")


def test_yaml_tags_and_aliases_do_nothing(read, tmp_path):
    made = tmp_path / "made"
    odd = (
        f"x: 1.5\ny: 2.6\nz: !!python/object/apply:os.mkdir ['{made}']\nw: &a [1, 2]\nv: *a\n---\n"
    )
    assert len(read("x: 1.4\ny: 2.5\n---\n" * 20 + odd, columns=["x", "y"]).samples) == 21
    assert not made.exists()


def test_hdf5_links_and_pickles_are_not_followed(path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(other := path.with_name("other.h5"), "w") as file:
        file["p"] = BALL
    BALL.tofile(raw := path.with_name("raw"))
    with h5py.File(path, "w") as file:
        file["linked"] = h5py.ExternalLink(other, "p")
        file.create_dataset("outside", BALL.shape, float, external=[(raw, 0, BALL.nbytes)])
        file["pickled"] = np.void(pickle.dumps(BALL))
    with pytest.raises(InputError, match="no rows"):
        read_capture(path)


@pytest.mark.parametrize(("kind", "module"), [("hdf5 groups", "h5py"), ("c3d", "c3d")])
def test_a_missing_library_names_its_extra(kind, module, path, monkeypatch):
    write(kind, path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r"\[formats\]"):
        read_capture(path)


def test_plain_text_loads_no_library_of_another_format(path):
    write("tum", path)
    script = (
        f"import sys, data_lake.readers as r; r.read_capture({str(path)!r}); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert {"rosbags", "h5py", "c3d", "yaml", "scipy.io", "openpyxl"}.isdisjoint(loaded)
