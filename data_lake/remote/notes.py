"""Marks and notes of use, which are all in a lake that changes. The latest change wins.

On the remote each change is a new object, `notes/FOLDER.NAME@TIME-HASH`. So a listing shows what
is new, and two homes that write at once need no lock. Whoever pushes deletes the earlier objects.
"""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from data_lake.remote.objects import Remote, RemoteError
from data_lake.store.files import replace_file
from data_lake.store.marks import MARKS, TIME_SUFFIX, change_mark, mark_time
from data_lake.store.order import USES
from data_lake.store.uses import USE_NAME, Use
from data_lake.store.version import DamageError

_NOTE = re.compile(rf"{USES}\.{USE_NAME.pattern}|{MARKS}\.[0-9a-f]{{64}}\.[a-z_]{{1,40}}")
_KEY = re.compile(rf"({_NOTE.pattern})@[0-9]{{20}}-([0-9a-f]{{16}}|removed)")
_DIGITS = 20  # of a time, so that keys sort by it

Transfer = Callable[[], bool]  # whether it moved anything


@dataclass(frozen=True)
class Notes:
    root: Path  # of the local lake
    remote: Remote

    def differences(self) -> tuple[list[Transfer], list[Transfer]]:
        """What there is to pull, and to push."""
        theirs = defaultdict(list)
        for key in sorted(filter(_KEY.fullmatch, self.remote.sizes("notes"))):
            theirs[key.partition("@")[0]].append(key)
        pulls: list[Transfer] = []
        pushes: list[Transfer] = []
        for note in sorted({*self._local(), *theirs}):
            (own, content), keys = self._read(note), theirs[note]
            if own and (not keys or _time(own) > _time(keys[-1])):
                pushes.append(partial(self._push, own, content, keys))
            elif keys and own != keys[-1]:
                pulls.append(partial(self._pull, keys[-1]))
        return pulls, pushes

    def _local(self) -> Iterator[str]:
        for folder in (MARKS, USES):
            names = os.listdir(self.root / folder) if (self.root / folder).is_dir() else ()
            notes = (f"{folder}.{name.removesuffix(TIME_SUFFIX)}" for name in names)
            yield from filter(_NOTE.fullmatch, notes)

    def _path(self, note: str) -> Path:
        return self.root / note.replace(".", "/", 1)

    def _read(self, note: str) -> tuple[str | None, bytes | None]:
        """The key that the local note would have, unless there is no sound one, and its content."""
        path = self._path(note)
        when = mark_time(path) if note.startswith(MARKS) else 0  # first, as it is written last
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return _key(note, when, None) if when else None, None
        if note.startswith(USES):
            if not (use := Use.parse(content)):
                return None, None
            when = round(datetime.fromisoformat(use.time).replace(tzinfo=UTC).timestamp() * 1e6)
        return _key(note, when, content), content

    def _push(self, key: str, content: bytes | None, earlier: list[str]) -> bool:
        added = self.remote.add(f"notes/{key}", content or b"")
        with suppress(RemoteError):  # keys that may not delete only leave a longer listing
            for old in earlier:
                self.remote.delete(f"notes/{old}")
        return added

    def _pull(self, key: str) -> bool:
        note, when, content = key.partition("@")[0], _time(key), None
        if not key.endswith("removed") and (content := self.remote.read(f"notes/{key}")) is None:
            return False  # it has just been replaced, and the next sync brings the new one
        is_mark = note.startswith(MARKS)
        if key != _key(note, when, content) or not (is_mark or Use.parse(content or b"")):
            remedy = "Delete this object, and sync the home that wrote it"
            place = f"{self.remote.address}/notes/{key}"
            raise DamageError(place, "it is not the note that its key names", remedy)
        if is_mark:
            change_mark(self._path(note), content, when)
        else:
            replace_file(self._path(note), content or b"")
        return True


def _key(note: str, when: int, content: bytes | None) -> str:
    digest = "removed" if content is None else hashlib.sha256(content).hexdigest()[:16]
    return f"{note}@{when:0{_DIGITS}}-{digest}"


def _time(key: str) -> int:
    return int(key.partition("@")[2][:_DIGITS])
