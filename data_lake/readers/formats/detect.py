"""Which format a file is in, judged by its content and not by its name."""

import re
import zipfile
from pathlib import Path

from data_lake.readers.formats.arrays.hdf5_file import hdf5_table, is_hdf5
from data_lake.readers.formats.arrays.matlab_file import matlab_table
from data_lake.readers.formats.arrays.numpy_file import numpy_table
from data_lake.readers.formats.arrays.parquet_file import parquet_table
from data_lake.readers.formats.mocap.c3d_file import c3d_table
from data_lake.readers.formats.records.json_file import json_table
from data_lake.readers.formats.records.printed import is_printed, printed_table
from data_lake.readers.formats.ros.bag import BAG_STARTS, bag_table, is_bag_folder
from data_lake.readers.formats.ros.echo import echo_table, is_echo
from data_lake.readers.formats.sheets import sheet_table
from data_lake.readers.formats.text.delimited import delimited_grid
from data_lake.readers.formats.text.file import TextFile, open_text
from data_lake.readers.formats.workbook import workbook_table
from data_lake.readers.request import Request
from data_lake.readers.table import (
    MAX_UNPACKED_BYTES,
    Remarks,
    Table,
    require_bytes_within_limit,
)
from kendama_core.errors import InputError

_REFUSED = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded",
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted Excel workbook",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed",
}


def open_table(path: Path, request: Request, remarks: Remarks) -> Table:
    if is_bag_folder(path):
        return bag_table(path, request, remarks)
    if path.is_dir():
        raise InputError(
            "it is a directory, and not a ROS 2 bag with its metadata.yaml; name a file in it"
        )
    if not path.exists():
        raise InputError("no such file")
    if not path.is_file():
        raise InputError("it is a pipe or a device; save its output to a file first")
    require_bytes_within_limit(path.stat().st_size)
    with path.open("rb") as file:
        magic = file.read(16)

    if not magic:
        raise InputError("it is empty")
    if magic.startswith(BAG_STARTS):
        return bag_table(path, request, remarks)
    if magic.startswith(b"PAR1"):
        return parquet_table(path)
    if magic.startswith(b"\x93NUMPY"):
        return numpy_table(path)
    if magic.startswith(b"PK\x03\x04"):
        return _archive_table(path, remarks)
    if is_hdf5(path):
        return hdf5_table(path)
    if magic.startswith(b"MATLAB 5.0 MAT"):
        return matlab_table(path)
    if re.match(rb"[\x01-\x08]P", magic):
        return c3d_table(path, remarks)
    for starts, kind in _REFUSED.items():
        if magic.startswith(starts):
            raise InputError(f"it is {kind}; save the positions as plain CSV")
    return _text_table(open_text(path), request, remarks)


def _text_table(file: TextFile, request: Request, remarks: Remarks) -> Table:
    if table := json_table(file, remarks):
        return table
    if is_echo(file):
        return echo_table(file, remarks)
    file.require_rows()
    if is_printed(file, request.columns):
        return printed_table(file, remarks)
    return sheet_table(delimited_grid(file, request.columns), remarks, request.where)


def _archive_table(path: Path, remarks: Remarks) -> Table:
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError):
        raise InputError("it is a damaged or unfinished xlsx, npz or zip file") from None
    require_bytes_within_limit(sum(member.file_size for member in members), MAX_UNPACKED_BYTES)
    if any(member.filename.startswith("xl/") for member in members):
        return workbook_table(path, remarks)
    if all(member.filename.endswith(".npy") for member in members):
        return numpy_table(path)
    raise InputError("it is a zip archive but not xlsx or npz; save the positions as plain CSV")
