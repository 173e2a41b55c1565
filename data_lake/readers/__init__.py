"""Captures as labs save them, read into positions in metres."""

from data_lake.readers.capture import read_capture
from data_lake.readers.pair import read_pair
from data_lake.readers.reading import Reading
from data_lake.readers.request import ChoiceError
from data_lake.readers.series import read_series

__all__ = [
    "ChoiceError",
    "Reading",
    "read_capture",
    "read_pair",
    "read_series",
]
