"""Numbers and gaps, as people and programs spell them in a cell."""

import math
import re
import unicodedata

from data_lake.readers.names import length_unit

GAPS = frozenset(
    {"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "-nan(ind)", "null", "none", "nil", "\\n", "?"}
    | {"-", "--", "---", "lost", "missing", "#div/0!", "#value!", "#num!", "#ref!", "#name?"}
    | {"1.#qnan", "-1.#qnan", "1.#ind", "-1.#ind", "1.#inf", "-1.#inf", "nan(ind)"}
)

# Dashes become a minus. Control characters, zero-width marks and stray byte-order marks go.
_TIDY = str.maketrans("\u2212\u2013\u2014\u2019", "---'", "\x00\x1a\ufeff\u200b\u200e\u200f")
_PLAIN = re.compile(r"[+-]?((\d++[.,]?\d*+|[.,]\d+)(e[+-]?\d+)?|inf|infinity)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_DRESSED = re.compile(r"[\[(]*[+-]?\d+([.,]\d*)?(e[+-]?\d+)?([\])]*|-| ?[cm]?m)")
_WITH_UNIT = re.compile(r"([+-]?[\d.,]++(?:e[+-]?\d+)?) ?([a-z\u03bc]{1,12})")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d:\d\d")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def tidy(cell: str) -> str:
    """The cell without padding, invisible characters or typographic forms."""
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return " ".join(unicodedata.normalize("NFKC", cell).translate(_TIDY).split())


def _bare(cell: str) -> str:
    return tidy(cell).strip("\"'").lower()


def is_number(cell: str) -> bool:
    """Whether the cell is meant as a number.

    One in brackets or with a unit counts, so that its column is refused and not passed over.
    """
    if _PLAIN.fullmatch(cell):
        return True
    text = _bare(cell)
    spelled = _PLAIN.fullmatch(text) or _GROUPED.fullmatch(text) or _DRESSED.fullmatch(text)
    return bool(spelled or split_unit(text)[1])


def split_unit(cell: str) -> tuple[str, str | None]:
    """`12.5 cm` as its number and its unit of length. Any other cell comes back whole."""
    found = _WITH_UNIT.fullmatch(_bare(cell)) if cell.rstrip("\"' ")[-1:].isalpha() else None
    unit = found and length_unit(found[2])
    return (found[1], unit) if found and unit else (cell, None)


def is_gap(cell: str) -> bool:
    return _bare(cell) in GAPS


def is_text(cell: str) -> bool:
    """Whether the cell holds something that is neither a number nor a gap."""
    return not is_number(cell) and not is_gap(cell)


def shows_decimal_comma(cell: str) -> bool:
    """Whether the cell is a number whose comma cannot be a thousands separator."""
    if "," not in cell:
        return False
    text = _bare(split_unit(cell)[0])
    last_mark_is_comma = text.count(",") == 1 and text.rfind(",") > text.rfind(".")
    return last_mark_is_comma and is_number(text) and not _EITHER_WAY.fullmatch(text)


def parse_number(cell: str, decimal: str = ".") -> float:
    """The cell's value, or NaN for a gap. `decimal` is the mark that its column uses.

    Raises ValueError, with the end of a sentence about the cell, if it has no single meaning.
    """
    text = _bare(cell)
    if text in GAPS:
        return math.nan
    if _EITHER_WAY.fullmatch(text) and decimal not in text:
        raise ValueError(
            "could have a decimal mark or a thousands separator; save the file with decimal "
            "points and without thousands separators"
        )
    if not _PLAIN.fullmatch(text):
        grouped = _GROUPED.fullmatch(text)
        if grouped is None:
            raise ValueError(
                "is not a plain number; correct it (a unit belongs in the header), or leave it "
                "blank to mark a dropout"
            )
        text = text.replace(grouped[1], "")
    return float(text.replace(",", "."))


def parse_time(cell: str) -> float:
    """Seconds since 1970, or since midnight if there is no date. NaN for any other text."""
    if not _TIME_OF_DAY.search(text := cell.strip("\"'[] ").replace("_", " ")):
        return math.nan
    from pandas import Timestamp  # slow to import, and few logs spell out their times

    try:
        return float(Timestamp("1970-01-01 " * bool(_TIME_OF_DAY.match(text)) + text).timestamp())
    except (ValueError, OverflowError):
        return math.nan
