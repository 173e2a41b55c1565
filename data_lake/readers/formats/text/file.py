"""The encoding and the length of a text file."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from data_lake.readers.table import PREVIEW_ROWS, require_rows_within_limit
from kendama_core.errors import InputError

_HEAD_BYTES = 65_536
_LONGEST_LINE = 1_000_000  # characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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
        return TextFile(path, _detect_encoding(file.read(_HEAD_BYTES)))


def _detect_encoding(head: bytes) -> str:
    """Code pages agree on digits, so taking the wrong one can only misspell a name."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    text = head.rstrip(b"\0")  # a logger that lost power leaves zeros at the end
    if not text or len(re.findall(rb"[\0-\x08]", text)) > 1 + len(text) / 100:
        raise InputError(
            "it is not text, nor a binary format that is known; export the positions as CSV"
        )
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
