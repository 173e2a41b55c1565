"""Which format a file is in, judged by its content and not by its name."""

import zipfile
from pathlib import Path

from data_lake.readers.formats.arrays.numpy_file import numpy_table
from data_lake.readers.formats.arrays.parquet_file import parquet_table
from data_lake.readers.formats.text.delimited import delimited_table
from data_lake.readers.formats.text.file import open_text
from data_lake.readers.formats.text.json_lines import is_json_lines, json_lines_table
from data_lake.readers.formats.workbook import workbook_table
from data_lake.readers.table import Remarks, Table, require_bytes_within_limit
from kendama_core.errors import InputError

_LARGEST_ARCHIVE = 1_000_000_000  # bytes once unpacked; an .npz is loaded whole
_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded",
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted Excel workbook",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed",
    (b"#ROSBAG", b"\x89MCAP"): "a ROS recording",
}


def open_table(path: Path, remarks: Remarks) -> Table:
    if path.is_dir():
        raise InputError("it is a directory; name a file in it")
    if not path.exists():
        raise InputError("no such file")
    if not path.is_file():
        raise InputError("it is a pipe or a device; save its output to a file first")
    require_bytes_within_limit(path.stat().st_size)
    with path.open("rb") as file:
        magic = file.read(8)

    if not magic:
        raise InputError("it is empty")
    if magic.startswith(b"PAR1"):
        return parquet_table(path)
    if magic.startswith(b"\x93NUMPY"):
        return numpy_table(path)
    if magic.startswith(b"PK\x03\x04"):
        return _archive_table(path, remarks)
    for starts, kind in _REFUSED.items():
        if magic.startswith(starts):
            raise InputError(f"it is {kind}; save the positions as plain CSV")
    text = open_text(path)
    return (json_lines_table if is_json_lines(text) else delimited_table)(text, remarks)


def _archive_table(path: Path, remarks: Remarks) -> Table:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        raise InputError("it is a damaged or unfinished xlsx, npz or zip file") from None
    require_bytes_within_limit(sum(member.file_size for member in members), _LARGEST_ARCHIVE)
    if any(member.filename.startswith("xl/") for member in members):
        return workbook_table(path, remarks)
    if all(member.filename.endswith(".npy") for member in members):
        return numpy_table(path)
    raise InputError("it is a zip archive but not xlsx or npz; save the positions as plain CSV")
