"""The encoding and the length of a text file."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from charset_normalizer import from_bytes

from data_lake.readers.table import PREVIEW_ROWS, require_rows_within_limit
from kendama_core.errors import InputError

_HEAD_BYTES = 65_536
_LONGEST_LINE = 1_000_000  # characters
# Left to choose among code pages too, the library takes some UTF-8 for one, and [µm] for no unit.
_UNICODE, _UNMARKED = ["utf_8", "utf_16", "utf_32"], ["utf_16_le", "utf_16_be"]


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str

    def lines(self) -> Iterator[str]:
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            yield from file

    def start(self) -> str:
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            return file.read(_HEAD_BYTES)

    def require_rows(self, lines_a_row: int = 1) -> None:
        """Refuse a file that is empty or too long before parsing any of it."""
        lines, blank = 0, True
        with self.path.open(encoding=self.encoding, errors="replace") as file:
            while block := file.read(_LONGEST_LINE):
                breaks = block.count("\n")
                if not breaks and len(block) == _LONGEST_LINE:
                    raise InputError(
                        "it has a line of over a million characters; use one row a sample"
                    )
                lines, blank = lines + breaks, blank and block.isspace()
                # Titles and the header are not rows.
                require_rows_within_limit((lines - PREVIEW_ROWS) // lines_a_row)
        if blank:
            raise InputError("it is empty")


def open_text(path: Path) -> TextFile:
    """Find the encoding, and refuse a file that is binary."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).rstrip(bytes(range(128, 256)))  # no half of a character
    tried = _UNICODE + _UNMARKED if b"\0" in head[:16] else _UNICODE
    found = from_bytes(head, cp_isolation=tried, threshold=math.inf).best()
    encoding = found.encoding.replace("utf_8", "utf_8_sig") if found else "cp1252"
    text = head.decode(encoding, "replace").rstrip("\0")  # as a logger that lost power leaves
    if not text or len(re.findall("[\0-\x08]", text)) > 1 + len(text) / 100:
        raise InputError(
            "it is not text, nor a binary format that is known; export the positions as CSV"
        )
    return TextFile(path, encoding)
