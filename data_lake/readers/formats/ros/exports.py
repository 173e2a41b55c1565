"""Messages as rows: from `rostopic echo -p`, `ros2 topic echo --csv` and PlotJuggler."""

import re
from dataclasses import replace

from data_lake.readers.formats.text.cells import is_number, is_text, tidy
from data_lake.readers.formats.text.grid import Grid, grid_table
from data_lake.readers.formats.text.header import LONGEST_PREAMBLE, Header, Row
from data_lake.readers.names import split_index
from data_lake.readers.table import Remarks, Table, require_fields_within_limit


def _fields(parent: str, leaves: str) -> Row:
    return [f"{parent}.{leaf}" for leaf in leaves]


_STAMP = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
_POSE = _fields("position", "xyz") + _fields("orientation", "xyzw")
_COVARIANCE = [f"covariance_{i}" for i in range(36)]
_TWIST = _fields("linear", "xyz") + _fields("angular", "xyz") + [f"twist_{c}" for c in _COVARIANCE]
_TRANSFORM = [
    *_STAMP,
    "child_frame_id",
    *_fields("translation", "xyz"),
    *_fields("rotation", "xyzw"),
]


def plotjuggler_table(grid: Grid, top: list[Row], remarks: Remarks) -> Table | None:
    """A column for each field of each topic, and a row for each message of any of them."""
    head = [tuple(map(tidy, row)) for row in top[:LONGEST_PREAMBLE]]
    at = next((i for i, row in enumerate(head) if "__time" in map(str.lower, row)), None)
    if at is None:
        return None
    names = head[at]
    remarks.notes.append("Format: PlotJuggler.")
    table = grid_table(grid.padded(len(names)), remarks, Header(names, at + 1))
    return replace(table, sparse=True, clock=[name.lower() for name in names].index("__time"))


def ros1_csv_table(grid: Grid, top: list[Row], remarks: Remarks) -> Table | None:
    """A message that ends in an array. The header names only the entries of the first message."""
    at = next((i for i, row in enumerate(top[:LONGEST_PREAMBLE]) if row[:1] == ["%time"]), None)
    if at is None:
        return None
    names = ["time", *map(tidy, top[at][1:])]
    pattern, last = split_index(names[-1])
    array = pattern.partition("#")[0] + "#."
    entry = [p for p, i in map(split_index, names) if i == last and p.startswith(array)]
    if last is None or not entry:
        return None
    longest = max(len(row) for _, row in grid.rows())
    require_fields_within_limit(longest)
    while len(names) < longest:
        last += 1
        names += [pattern.replace("#", str(last)) for pattern in entry]
    return grid_table(grid.padded(len(names)), remarks, Header(tuple(names), at + 1))


def ros2_csv_table(grid: Grid, top: list[Row], remarks: Remarks) -> Table | None:
    """No header: seconds, nanoseconds and a frame, then as many values as tell the type."""
    stamped = [i for i, row in enumerate(top) if _is_stamped(row)]
    if 2 * len(stamped) <= sum(map(any, top)) or any(len(row) > 2 for row in top[: stamped[0]]):
        return None
    rows = [top[i] for i in stamped]
    widths = sorted(map(len, rows))
    two_frames = any(len(row) > 3 and is_text(row[3]) for row in rows)
    usual = widths[len(widths) // 2]
    if two_frames and usual == 4 + len(_POSE + _COVARIANCE + _TWIST):
        kind, names = "Odometry", [*_STAMP, "child_frame_id", *_POSE, *_COVARIANCE, *_TWIST]
    elif two_frames and usual % len(_TRANSFORM) == 0:
        kind, names = "TFMessage", _entries(grid, [], "transforms", _TRANSFORM)
    elif two_frames:
        return None
    elif usual == 6:
        kind, names = "PointStamped", _STAMP + _fields("point", "xyz")
    elif usual == 3 + len(_POSE + _COVARIANCE):
        kind, names = "PoseWithCovarianceStamped", _STAMP + _POSE + _COVARIANCE
    elif widths[-1] > 3 and (usual - 3) % len(_POSE) == 0 and _has_quaternion(max(rows, key=len)):
        kind, names = "PoseStamped or PoseArray", _entries(grid, _STAMP, "poses", _POSE)
        if len(names) == len(_STAMP + _POSE):
            names = _STAMP + _POSE
    else:
        return None
    remarks.notes.append(f"Format: ros2 topic echo --csv, of {kind} by its number of values.")
    return grid_table(grid.padded(len(names)), remarks, Header(tuple(names), stamped[0]))


def _is_stamped(row: Row) -> bool:
    clock = len(row) > 2 and re.fullmatch(r"\d{1,10},\d{1,9}", f"{row[0]},{row[1]}")
    return bool(clock) and not is_number(row[2])


def _has_quaternion(row: Row) -> bool:
    """A detector that leaves the orientation unset sends zeros."""
    try:
        norm = sum(float(cell) * float(cell) for cell in row[6:10])
    except ValueError:
        return False
    return not (norm > 1.05 or 0 < norm < 0.95)


def _entries(grid: Grid, start: Row, array: str, entry: Row) -> Row:
    longest = max(len(row) for _, row in grid.rows())
    require_fields_within_limit(longest)
    count = (longest - len(start)) // len(entry)
    return start + [f"{array}.{i}.{field}" for i in range(count) for field in entry]
