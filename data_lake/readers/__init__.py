"""Captures as labs save them, read into positions in metres."""

from data_lake.readers.capture import MAX_ROWS, Reading, read_capture

__all__ = ["MAX_ROWS", "Reading", "read_capture"]
