"""Look-alikes of the binary files that labs record, written by the formats' own libraries.

Each takes a path and the positions of a ball and a cup, and gives the options that pick the ball.
"""

import shutil
import warnings

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.io import savemat

GEOMETRY = "geometry_msgs/msg/"
CUSTOM = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "lab/msg/Tags": "int64[] marker_ids\ngeometry_msgs/Pose[] poses",
    "lab/msg/Ball": "uint8 RED=1\nfloat64 x\nfloat64 y\nfloat64 z\nbool detected",
}


class Messages:
    def __init__(self, ros1):
        self.ros1 = ros1
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
        for name, text in CUSTOM.items():
            self.store.register(get_types_from_msg(text, name))

    def make(self, kind, *fields):
        return self.store.types[kind if "/" in kind else GEOMETRY + kind](*fields)

    def header(self, seconds=0.0):
        stamp = self.make("builtin_interfaces/msg/Time", int(seconds), round(seconds % 1 * 1e9))
        return self.make("std_msgs/msg/Header", *[0][: self.ros1], stamp, "camera")

    def point(self, p, seconds=0.0):
        return self.make("PointStamped", self.header(seconds), self.make("Point", *p))

    def pose(self, p):
        return self.make("Pose", self.make("Point", *p), self.make("Quaternion", 0, 0.6, 0, 0.8))

    def poses(self, *points):
        return self.make("PoseArray", self.header(), [self.pose(p) for p in points])

    def odometry(self, p):
        twist = self.make("Twist", *[self.make("Vector3", 0.1, 0.2, 0.3)] * 2)
        pose = self.make("PoseWithCovariance", self.pose(p), np.zeros(36))
        twist = self.make("TwistWithCovariance", twist, np.zeros(36))
        return self.make("nav_msgs/msg/Odometry", self.header(), "base", pose, twist)

    def tf(self, **frames):
        turn = self.make("Quaternion", 0, 0, 0, 1)
        moves = {
            name: self.make("Transform", self.make("Vector3", *p), turn)
            for name, p in frames.items()
        }
        stamped = [self.make("TransformStamped", self.header(), *item) for item in moves.items()]
        return self.make("tf2_msgs/msg/TFMessage", stamped)

    def tags(self, found):
        ids = np.array(list(found), dtype=np.int64)
        return self.make("lab/msg/Tags", ids, [self.pose(p) for p in found.values()])

    def image(self):
        pixels = np.zeros(64, dtype=np.uint8)
        return self.make("sensor_msgs/msg/Image", self.header(), 8, 8, "mono8", 0, 8, pixels)


def write_bag(path, storage, build):
    """`build` gives (topic, message) pairs. `storage` is bag, db3, mcap, folder or zstd folder."""
    made = Messages(ros1=storage == "bag")
    folder = path if "folder" in storage else path.with_name("recording")
    if made.ros1:
        writer = rosbag1.Writer(path)
    else:
        plugin = rosbag2.StoragePlugin.SQLITE3 if storage == "db3" else rosbag2.StoragePlugin.MCAP
        writer = rosbag2.Writer(folder, version=9, storage_plugin=plugin)
        if "zstd" in storage:
            writer.set_compression(rosbag2.CompressionMode.FILE, rosbag2.CompressionFormat.ZSTD)
    encode = made.store.serialize_ros1 if made.ros1 else made.store.serialize_cdr
    connections = {}
    with writer:
        for i, (topic, message) in enumerate(build(made)):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=made.store)
            writer.write(connections[topic], 10**18 + i * 10**7, encode(message, kind))
    if storage in ("db3", "mcap"):
        next(folder.glob(f"*.{storage}")).rename(path)
        shutil.rmtree(folder)


def bag(storage, frame, **options):
    def write(path, ball, cup):
        pairs = list(zip(ball, cup, strict=True))
        write_bag(path, storage, lambda m: (sent for b, c in pairs for sent in frame(m, b, c)))
        return options

    return write


def matlab(build, **options):
    def write(path, ball, cup):
        savemat(str(path), build(ball, cup), appendmat=False, do_compression=len(ball) % 2)
        return options

    return write


def hdf5(build, unit=None, header=0, **options):
    def write(path, ball, cup):
        with pytest.importorskip("h5py").File(path, "w", userblock_size=header) as file:
            file.update(build(ball, cup))
            if unit:
                file.attrs["units"] = unit
        return options

    return write


def write_c3d(path, ball, cup):
    writer = pytest.importorskip("c3d").Writer(point_rate=100, point_units="mm  ")
    for pair in zip(cup, ball, strict=True):
        points = np.zeros((2, 5), dtype=np.float32)
        points[:, :3] = np.nan_to_num(pair, nan=0.5) * 1000
        points[np.isnan(pair).any(axis=1), 3] = -1
        writer.add_frames([(points, np.zeros((0, 0)))])
    writer.set_point_labels(["cup", "ball"])
    with path.open("wb") as file, warnings.catch_warnings(action="ignore"):
        writer.write(file)
    return {"target": "ball"}


def write_npz(path, ball, cup):
    with path.open("wb") as file:
        np.savez(file, cup=cup, ball=ball, camera_matrix=np.eye(3))
    return {"target": "ball"}


def samples(ball):
    return np.array([(i / 30, *p) for i, p in enumerate(ball)], [(n, float) for n in "txyz"])


BINARIES = {
    "ros 1 points beside images": bag(
        "bag", lambda m, b, c: [("/b", m.point(b)), ("/i", m.image())]
    ),
    "ros 1 tf": bag(
        "bag", lambda m, b, c: [("/tf", m.tf(cup=c)), ("/tf", m.tf(ball=b))], target="ball"
    ),
    "db3 odometry": bag(
        "db3", lambda m, b, c: [("/odom", m.odometry(b)), ("/tf_static", m.tf(a=c))]
    ),
    "db3 two topics": bag(
        "db3", lambda m, b, c: [("/b", m.pose(b)), ("/c", m.point(c))], topic="b"
    ),
    "mcap pose array": bag("mcap", lambda m, b, c: [("/found", m.poses(c, b))], target=1),
    "mcap own type": bag("mcap", lambda m, b, c: [("/b", m.make("lab/msg/Ball", *b, True))]),
    "folder tf": bag(
        "folder", lambda m, b, c: [("/tf", m.tf(cup=c, ball=b))], where="child_frame_id=ball"
    ),
    "zstd folder, ids beside poses": bag(
        "zstd folder", lambda m, b, c: [("/t", m.tags({5: c, 0: b}))], target="0"
    ),
    "matlab matrix": matlab(lambda b, c: {"P": b, "t": np.arange(len(b)) / 30, "K": np.eye(3)}),
    "matlab sideways": matlab(lambda b, c: {"xyz_mm": 1000 * b.T}),
    "matlab struct": matlab(
        lambda b, c: {"log": dict(zip("xyz", 100 * b.T, strict=True)), "units": "cm"}
    ),
    "matlab struct array": matlab(lambda b, c: {"frames": samples(b)}),
    "matlab two": matlab(lambda b, c: {"cup": c[:-1], "ball": b}, target="ball"),
    "matlab 7.3": hdf5(lambda b, c: {"P": b.T}, header=512),
    "hdf5 groups": hdf5(lambda b, c: {"cup/position": c, "ball/position": b}, target="ball"),
    "hdf5 unit": hdf5(lambda b, c: {"pos": 1000 * b, "rgb": np.zeros((len(b), 12, 12))}, "mm"),
    "hdf5 records": hdf5(lambda b, c: {"log": samples(b)}),
    "hdf5 markers": hdf5(lambda b, c: {"markers": np.stack([c, b], axis=1)}, target="1"),
    "hdf5 pandas": hdf5(
        lambda b, c: {
            "df/block0_items": np.array([b"z_cm", b"y_cm", b"x_cm"]),
            "df/block0_values": 100 * b[:, ::-1],
        }
    ),
    "c3d": write_c3d,
    "npz two": write_npz,
}
