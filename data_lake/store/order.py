"""Which of two records is the later, however wrong the clocks of their homes are.

A record's time is that of a hybrid logical clock: the computer's reading, unless the lake already
holds a time as late as that, and then just after the latest one. So a record outranks all that its
home could see. The reading itself is kept in the home's signature, to be shown to people.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path

from data_lake.store.files import file_state, glance
from data_lake.store.origin import Origin, Signature
from data_lake.store.version import MANIFEST_FILE

USES = "_uses"
_STEP = timedelta(milliseconds=1)  # a remote's keys hold times as floats, which could lose 1 µs


def stamp(root: Path, origin: Origin | None) -> tuple[str, Signature | None]:
    """The time and the signature of a record that is made now in the lake at `root`."""
    time = clock = datetime.now(UTC)
    if (latest := max(filter(None, _times(root)), default=None)) and latest >= clock:
        time = latest + _STEP
    return _text(time), {**origin.sign(), "clock": _text(clock)} if origin else None


def _times(root: Path) -> Iterator[datetime | None]:
    """From the files themselves, since a sync, a copy or an earlier release may have added any."""
    for name in os.listdir(root):
        folder = f"{root}/{name}"
        with suppress(OSError):  # not a folder, or another program's
            if name == USES:
                paths = (entry.path for entry in os.scandir(folder))
                yield from (_parsed(glance(path, "time", file_state(path))) for path in paths)
            elif not name.startswith("_"):
                yield _latest_in_table(folder, tuple(os.listdir(folder)), file_state(folder))


@lru_cache(maxsize=64)
def _latest_in_table(folder: str, digests: tuple[str, ...], state: object) -> datetime | None:
    times = (
        glance(f"{entry.path}/{MANIFEST_FILE}", "created", entry.inode())
        for entry in os.scandir(folder)
    )
    return max(filter(None, map(_parsed, times)), default=None)


def _parsed(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text).replace(tzinfo=UTC)
    except ValueError:
        return None


def _text(time: datetime) -> str:
    return time.isoformat(timespec="microseconds")
