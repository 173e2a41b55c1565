"""Captures as labs save them, read into positions in metres."""

from data_lake.readers.capture import Reading, read_capture
from data_lake.readers.formats.ros.bag import is_bag_folder
from data_lake.readers.meaning.units import UNITS
from data_lake.readers.request import ChoiceError
from data_lake.readers.table import MAX_BYTES, MAX_ROWS

__all__ = [
    "MAX_BYTES",
    "MAX_ROWS",
    "UNITS",
    "ChoiceError",
    "Reading",
    "is_bag_folder",
    "read_capture",
]
