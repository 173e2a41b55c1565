"""What every file format is opened into, and the limits on its size."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from kendama_core.arrays import Floats
from kendama_core.errors import InputError

MAX_ROWS = 5_000_000  # 46 hours at 30 frames a second, and still fitted in under 2 GB
MAX_BYTES = 4_000_000_000
PREVIEW_ROWS = 1000  # layout and columns are judged on this many rows


@dataclass
class Remarks:
    """What the reader did (`notes`) and what the user should look into (`warnings`)."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Table:
    """A file's columns, of which only the chosen ones are ever loaded.

    `preview` holds the first rows, with NaN for anything but a number. `load` returns every data
    row of the columns at the given positions, with NaN for a missing value.
    """

    names: tuple[str, ...]
    is_text: tuple[bool, ...]
    preview: Floats
    load: Callable[[Sequence[int]], Floats]


def unnamed(position: int) -> str:
    return f"column {position}"


def require_rows_within_limit(rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows; split or shorten it")


def require_bytes_within_limit(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise InputError(
            f"it holds {size / 1e9:.1f} GB, more than the limit of {limit / 1e9:g} GB and "
            f"{MAX_ROWS:,} rows; split or shorten it"
        )
