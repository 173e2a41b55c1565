"""The inbox: a folder whose files become captures once they have finished arriving.

A file in a subfolder takes that folder's name as its environment. Beside `NAME`, a file
`NAME.toml` may give the options of `kendama ingest`. The folder of a ROS 2 bag counts as one file.
The options may name further files in the same folder, which are then taken with it.
"""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from data_lake.captures import Capture, printable
from data_lake.readers import ChoiceError, Reading
from data_lake.readers.formats.ros.bag import is_bag_folder
from data_lake.store.files import LakeError, replace_file
from kendama_core.errors import InputError, cause_of
from kendama_core.parameters import Parameters
from pipelines.settings import explain, read_layer
from pipelines.settings.home import Home
from pipelines.stages.intake import read_noise, require_enough, store_reading

_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".download", ".filepart")
_REASON = ".reason.txt"
_LONGEST_NAME = 200  # bytes, which leaves room for a number and a suffix
_LONGEST_WAIT = 600  # s after the last of a capture's files arrived, for one that has not
Where = str | tuple[str, ...] | dict[str, str | int | bool] | None


class FileOptions(Parameters):
    columns: tuple[str | int, ...] | None = None
    units: str | None = None
    truth: tuple[float | str, ...] | tuple[tuple[float | str, ...], ...] | None = None
    truth_columns: tuple[str | int, ...] | None = None
    topic: str | None = None
    target: str | int | None = None
    where: Where = None
    more_files: tuple[str, ...] = ()
    reference: str | None = None
    aligned: bool = False
    time: str | int | None = None
    rate: float | None = None
    reference_columns: tuple[str | int, ...] | None = None
    reference_units: str | None = None
    reference_topic: str | None = None
    reference_target: str | int | None = None
    reference_where: Where = None
    reference_time: str | int | None = None
    reference_rate: float | None = None
    environment: str | None = None
    name: str | None = None


@dataclass
class Delivery:
    """What one look at the inbox did."""

    captures: list[Capture] = field(default_factory=list)
    taken: list[str] = field(default_factory=list)  # for each capture, what was read
    refused: list[str] = field(default_factory=list)
    stuck: dict[str, str] = field(default_factory=dict)  # why each cannot be stored or moved
    waiting: dict[str, list[int]] = field(default_factory=dict)  # path to size and time of change


def empty_inbox(home: Home, last_look: Mapping[str, list[int]]) -> Delivery:
    """Ingest each file that is as it was at the last look, and that nobody is writing."""
    delivery = Delivery()
    groups = _groups(list(_candidates(home.inbox)))
    for path in list(groups):
        try:
            _look_at(home, path, groups, last_look.get(str(path)), delivery)
        except FileNotFoundError:  # its owner has taken it back
            continue
        except (OSError, LakeError) as error:
            delivery.stuck[printable(path.name)] = f"It stays in the inbox: {cause_of(error)}"
    return delivery


def _look_at(
    home: Home, path: Path, groups: dict[Path, list[Path]], before: object, delivery: Delivery
) -> None:
    here = [path, *filter(os.path.exists, groups[path])]
    files = {file: file.stat() for each in here for file in _files(each)}
    state = [n for status in files.values() for n in (status.st_size, status.st_mtime_ns)]
    arrived = max((status.st_ctime for status in files.values()), default=0)
    incomplete = len(here) <= len(groups[path]) and time.time() - arrived < _LONGEST_WAIT
    delivery.waiting[str(path)] = state
    if incomplete or before != state or any(map(_open_for_writing, files)):
        return
    try:
        capture, reading = _ingest(home, path)
    except LakeError:  # such as a full disk, which is not the file's fault
        raise
    except Exception as error:  # noqa: BLE001 (no file may hold up those behind it)
        reason = str(error) if isinstance(error, InputError) else cause_of(error)
        kept = _move(path, folder := home.root / "rejected")
        replace_file(Path(f"{kept}{_REASON}"), f"{reason}\n".encode(errors="replace"))
        delivery.refused.append(reason)
    else:
        _move(path, folder := home.root / "ingested")
        delivery.captures.append(capture)
        delivery.taken.append(printable(" ".join([*reading.notes, *reading.warnings])))
    del groups[path], delivery.waiting[str(path)]
    for other in set(here[1:]).difference(groups, *groups.values()):  # unless still wanted
        if os.path.exists(other):
            _move(other, folder)


def rejected_files(home: Home) -> list[tuple[str, str]]:
    """Each file that is still set aside, with the reason. The latest comes first."""
    reasons = sorted(
        (home.root / "rejected").glob(f"*{_REASON}"), key=os.path.getmtime, reverse=True
    )
    kept = ((path.with_name(path.name.removesuffix(_REASON)), path) for path in reasons)
    return [
        (printable(file.name), reason.read_text("utf-8", errors="replace").strip())
        for file, reason in kept
        if file.exists()
    ]


def _candidates(inbox: Path) -> Iterator[Path]:
    paths = sorted(inbox.rglob("*"))
    bags = set(filter(is_bag_folder, paths))
    for path in paths:
        hidden = any(part.startswith((".", "~$")) for part in path.relative_to(inbox).parts)
        whole = (path.is_file() or path in bags) and bags.isdisjoint(path.parents)
        if whole and not hidden and path.suffix.lower() not in (".toml", *_UNFINISHED):
            yield path


def _files(path: Path) -> list[Path]:
    return sorted(path.iterdir()) if path.is_dir() else [path]


def _groups(paths: list[Path]) -> dict[Path, list[Path]]:
    """Each file that is a capture, with the others that its options name."""
    named: dict[Path, list[Path]] = {}
    for sidecar in (s for folder in {path.parent for path in paths} for s in folder.glob("*.toml")):
        with suppress(InputError):  # the file is refused for it in its turn
            path = sidecar.with_suffix("")
            options = _options(path)
            others = filter(None, (*options.more_files, options.reference))
            named[path] = [path.with_name(name) for name in others]
    taken = {other for others in named.values() for other in others}
    return {path: named.get(path, []) for path in paths if named.get(path) or path not in taken}


def _options(path: Path) -> FileOptions:
    sidecar = Path(f"{path}.toml")
    try:
        options = FileOptions.model_validate(read_layer(sidecar) if os.path.exists(sidecar) else {})
    except ValidationError as error:
        raise InputError(f"{sidecar.name}: {explain(error, FileOptions)}") from None
    for name in (*options.more_files, *[options.reference] * (options.reference is not None)):
        if not name or name != Path(name).name or name.startswith(".") or "\0" in name:
            raise InputError(f"{sidecar.name}: {name!r} must be the name of a file in its folder")
    return options


def _ingest(home: Home, path: Path) -> tuple[Capture, Reading]:
    options, sidecar = _options(path), Path(f"{path}.toml")
    asked = options.model_dump(exclude={"environment", "name", "more_files"}) | {
        "columns": options.columns or None,
        "reference": options.reference and path.with_name(options.reference),
    }
    outputs, folder = home.settings().plant_outputs, path.parent.relative_to(home.inbox).as_posix()
    environment = options.environment or (None if folder == "." else folder)
    try:
        reading = read_noise(
            [path, *map(path.with_name, options.more_files)], outputs=outputs, **asked
        )
        require_enough(len(reading.samples), home.settings())
        return store_reading(home.lake(), path, reading, environment, options.name), reading
    except InputError as error:
        raise InputError(_in_sidecar_terms(error, sidecar)) from None


def _in_sidecar_terms(error: InputError, sidecar: Path) -> str:
    """The inbox has no command line, so a refusal's options are given as lines of the sidecar."""
    again = f"in {sidecar.name}, and put that into the inbox before the file"
    if isinstance(error, ChoiceError) and error.choices:
        lines = "\n".join(error.toml_lines())
        return f"{error.problem}. Write one of these lines {again}:\n{lines}"
    if " --" in str(error):
        return f'{error}. Write options such as units = "mm" or truth_columns = ["a", "b"] {again}'
    return str(error)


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
