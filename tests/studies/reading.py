"""Peak memory for reading large bags and printed logs, and CPU time against the number of rows."""

import json
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from scipy.io import savemat

from data_lake.readers import read_capture
from kendama_core.arrays import Floats

ROWS, MOST_PRINTED = (20_000, 200_000), 2_000_000
IMAGE = (480, 640, 3)
FRAMES = 1100  # of that image make 1 GB
LOGGED = "[INFO] [1700000000.{i:09d}] [cam]: ball x={} m, y={} m, z={} m\n"
STORAGES = ("bag", "db3", "mcap")


def positions(rows: int) -> Floats:
    return np.random.default_rng(0).normal([0.3, -0.1, 1.3], 0.003, (rows, 3)).round(6)


def write_bag(storage: str, path: Path, points: Floats, images: bool = False) -> None:
    ros1 = storage == "bag"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    encode = store.serialize_ros1 if ros1 else store.serialize_cdr
    plugin = rosbag2.StoragePlugin.MCAP if storage == "mcap" else rosbag2.StoragePlugin.SQLITE3
    writer: Any = (
        rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, version=9, storage_plugin=plugin)
    )
    make: Any = store.types
    stamp = make["builtin_interfaces/msg/Time"](0, 0)
    header = make["std_msgs/msg/Header"](*[0][:ros1], stamp, "camera")
    image, point = "sensor_msgs/msg/Image", "geometry_msgs/msg/PointStamped"
    pixels = np.random.default_rng(0).integers(0, 256, IMAGE, dtype=np.uint8).ravel()
    frame = encode(make[image](header, *IMAGE[:2], "rgb8", 0, 3 * IMAGE[1], pixels), image)
    with writer:
        camera = writer.add_connection("/image", image, typestore=store)
        ball = writer.add_connection("/ball", point, typestore=store)
        for i, xyz in enumerate(points):
            if images:
                writer.write(camera, 2 * i + 1, frame)
            message = make[point](header, make["geometry_msgs/msg/Point"](*xyz))
            writer.write(ball, 2 * i + 2, encode(message, point))


def write_lines(head: str, line: str, path: Path, points: Floats) -> None:
    path.write_text(head + "".join(line.format(*xyz, i=i) for i, xyz in enumerate(points)))


def write_json(path: Path, points: Floats) -> None:
    path.write_text(json.dumps(points.tolist()))


def write_matlab(path: Path, points: Floats) -> None:
    savemat(str(path), {"position": points}, appendmat=False)


WRITERS: dict[str, Callable[[Path, Floats], None]] = {
    "csv with ids": partial(write_lines, "frame,tag_id,x,y,z\n", "{i},3,{},{},{}\n"),
    "vicon": partial(
        write_lines,
        "Trajectories\n100\n,,ball,,\nFrame,Sub Frame,X,Y,Z\n,,m,m,m\n",
        "{i},0,{},{},{}\n",
    ),
    "printed": partial(write_lines, "", "frame {i}: x={} y={} z={}\n"),
    "printed with units": partial(write_lines, "", LOGGED),
    "printed tuples": partial(write_lines, "", "position: ({}, {}, {})\n"),
    "topic echo": partial(write_lines, "", "point:\n  x: {}\n  y: {}\n  z: {}\n---\n"),
    "json": write_json,
    "matlab": write_matlab,
    **{storage: partial(write_bag, storage) for storage in STORAGES},
}


def cpu_seconds(path: Path, rows: int) -> float:
    start = time.process_time()
    if len(read_capture(path).samples) != rows:
        sys.exit(f"{path} was misread")
    return time.process_time() - start


def report_peak(path: Path, rows: int) -> None:
    seconds = cpu_seconds(path, rows)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit
    print(f"{seconds:.1f} s, peak {peak / 1e6:.0f} MB", flush=True)


def report_apart(path: Path, rows: int) -> None:
    """In a process of its own, so that the peak is this file's."""
    process = multiprocessing.get_context("spawn").Process(target=report_peak, args=(path, rows))
    process.start()
    process.join()


def main() -> None:
    for storage in STORAGES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "images")
            write_bag(storage, path, positions(FRAMES), images=True)
            size = sum(file.stat().st_size for file in Path(folder).rglob("*"))
            print(f"{storage} of {size / 1e9:.2f} GB: ", end="", flush=True)
            report_apart(path, FRAMES)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "printed")
        with path.open("w") as file:  # a line at a time, as the new process inherits this peak
            file.writelines(
                LOGGED.format(*xyz, i=i) for i, xyz in enumerate(positions(MOST_PRINTED))
            )
        print(f"{MOST_PRINTED:,} printed lines: ", end="", flush=True)
        report_apart(path, MOST_PRINTED)

    csv = 0.0
    for name, write in WRITERS.items():
        seconds = []
        for rows in ROWS:
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, "capture"), positions(rows))
                seconds.append(cpu_seconds(path, rows))
        csv = csv or seconds[1]
        times = ", ".join(f"{rows:,} rows {s:.2f} s" for rows, s in zip(ROWS, seconds, strict=True))
        print(f"{name}: {times}, {seconds[1] / csv:.1f} times CSV", flush=True)


if __name__ == "__main__":
    main()
