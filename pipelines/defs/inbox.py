"""The inbox: a folder whose files become captures once they have finished arriving.

A file in a subfolder takes that folder's name as its environment. Beside `NAME`, a file
`NAME.toml` may give the options of `kendama ingest`.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from data_lake.captures import Capture
from data_lake.readers import read_capture
from data_lake.store.files import replace_file
from kendama_core.errors import InputError
from kendama_core.parameters import Parameters
from pipelines.settings import explain, read_layer
from pipelines.settings.home import Home
from pipelines.stages.intake import require_enough, store_reading

_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".download", ".filepart")
_LONGEST_NAME = 200  # bytes, which leaves room for a number and a suffix


class FileOptions(Parameters):
    columns: tuple[str | int, ...] | None = None
    units: str | None = None
    truth: tuple[float, ...] | None = None
    environment: str | None = None


@dataclass
class Delivery:
    """What one look at the inbox did."""

    captures: list[Capture] = field(default_factory=list)
    refused: list[str] = field(default_factory=list)
    waiting: dict[str, list[int]] = field(default_factory=dict)  # path to size and time of change


def empty_inbox(home: Home, last_look: Mapping[str, list[int]]) -> Delivery:
    """Ingest each file that is as it was at the last look, and that nobody is writing."""
    delivery = Delivery()
    for path in _candidates(home.inbox):
        try:
            status = path.stat()
        except FileNotFoundError:
            continue
        state = [status.st_size, status.st_mtime_ns]
        if last_look.get(str(path)) != state or _open_for_writing(path):
            delivery.waiting[str(path)] = state
            continue
        try:
            delivery.captures.append(_ingest(home, path))
        except InputError as error:
            kept = _move(path, home.root / "rejected")
            replace_file(Path(f"{kept}.reason.txt"), f"{error}\n".encode(errors="replace"))
            delivery.refused.append(str(error))
        else:
            _move(path, home.root / "ingested")
    return delivery


def _candidates(inbox: Path) -> Iterator[Path]:
    for path in sorted(inbox.rglob("*")):
        hidden = any(part.startswith((".", "~$")) for part in path.relative_to(inbox).parts)
        if path.is_file() and not hidden and path.suffix.lower() not in (".toml", *_UNFINISHED):
            yield path


def _ingest(home: Home, path: Path) -> Capture:
    sidecar = Path(f"{path}.toml")
    try:
        options = FileOptions.model_validate(read_layer(sidecar) if os.path.exists(sidecar) else {})
    except ValidationError as error:
        raise InputError(f"{sidecar.name}: {explain(error, FileOptions)}") from None
    columns = options.columns and [str(column) for column in options.columns]
    reading = read_capture(path, columns=columns or None, units=options.units, truth=options.truth)
    require_enough(len(reading.samples), home.settings())
    folder = path.parent.relative_to(home.inbox).as_posix()
    environment = options.environment or (None if folder == "." else folder)
    return store_reading(home.lake(), path, reading, environment)


def _move(path: Path, folder: Path) -> Path:
    """Move a file and its options into the folder, overwriting nothing."""
    folder.mkdir(exist_ok=True)
    name = os.fsdecode(os.fsencode(path.name)[-_LONGEST_NAME:])
    target, copies = folder / name, 1
    while target.exists():
        copies += 1
        target = folder / f"{copies}-{name}"
    path.rename(target)
    if os.path.exists(f"{path}.toml"):
        os.rename(f"{path}.toml", f"{target}.toml")
    return target


def _open_for_writing(path: Path) -> bool:
    """Whether a stalled copy still holds the file. Only Linux tells, and of our own processes."""
    wanted = str(path.resolve())
    for process in Path("/proc").glob("[0-9]*"):
        try:
            for link in (process / "fd").iterdir():
                if os.path.realpath(link) == wanted and link.lstat().st_mode & 0o200:
                    return True
        except OSError:
            continue  # the process ended, or belongs to someone else
    return False
