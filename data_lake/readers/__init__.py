"""Captures as labs save them, read into positions in metres."""

from data_lake.readers.capture import Reading, read_capture
from data_lake.readers.table import MAX_BYTES, MAX_ROWS
from data_lake.readers.units import UNITS

__all__ = ["MAX_BYTES", "MAX_ROWS", "UNITS", "Reading", "read_capture"]
