"""Tells a remote folder from the empty mount point that takes its place when it is not mounted.

The folder holds a random id, and each lake remembers the id that it met at that path.
"""

import uuid
from contextlib import suppress
from pathlib import Path

from data_lake.remote.objects import Remote, RemoteError
from data_lake.store import Lake
from data_lake.store.digest import json_digest
from data_lake.store.files import replace_file, writing
from data_lake.store.uses import last_use
from data_lake.store.version import SHORT
from data_lake.tables.schemas import SCHEMAS

_ID = "id"


def require_mounted(lake: Lake, folder: Path) -> None:
    """Only a lake that knows of no other home makes the folder, and only at its first sync."""
    memory, own = _memory(lake, folder), folder / _ID
    versions = (version for table in SCHEMAS for version in lake.versions(table))
    with writing(folder):
        if memory.exists() and not (own.exists() and own.read_bytes() == memory.read_bytes()):
            problem = "it is not the folder that this home synced with before"
            remedy = f"To sync with what is there now, delete {memory}"
        elif not folder.is_dir() and not (
            folder.parent.is_dir() and all(last_use(lake, v).is_own(lake) for v in versions)
        ):
            problem, remedy = "there is no such folder", "To start a new remote, create it"
        else:
            return
    raise RemoteError(str(folder), f"{problem}. Is it mounted? {remedy}")


def remember(lake: Lake, remote: Remote) -> None:
    if remote.folder and not (memory := _memory(lake, remote.folder)).exists():
        with suppress(RemoteError):  # a home that may only read waits for another to write the id
            remote.add(_ID, uuid.uuid4().hex.encode())
        if found := remote.read(_ID):
            replace_file(memory, found)


def _memory(lake: Lake, folder: Path) -> Path:
    return lake.root / "_remotes" / json_digest(str(folder))[:SHORT]
