"""Writes that a crash or a full disk cannot leave half done, and that a Unix group can share."""

import ctypes
import errno
import json
import os
import stat
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from kendama_core.errors import KendamaError

_SHARED = stat.S_ISGID | stat.S_IWGRP
_MANY = 50  # paths
REMEMBERED = 100_000  # files


class LakeError(KendamaError):
    """The lake cannot be read or written as asked."""


@contextmanager
def writing(target: Path) -> Iterator[None]:
    """Turn the operating system's refusal into a message."""
    try:
        yield
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        if error.errno in (errno.EROFS, errno.EACCES):
            reason += ". Make it writable, or give a folder that is (for the home: KENDAMA_HOME)"
        raise LakeError(f"cannot write {target}: {reason}. Nothing stored was lost") from error


def file_state(path: Path | str) -> tuple[int, ...] | None:
    """What changes when a file does; None if it cannot be looked at."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(maxsize=REMEMBERED)
def glance(path: str, key: str, state: object) -> str:
    """One value of a JSON file, unchecked; empty if it has none. A new `state` reads it again."""
    try:
        with open(path, "rb") as file:
            return str(json.load(file)[key])
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return ""


def sync(path: Path) -> None:
    """Flush a file, or a folder's entries, to the disk."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_all(paths: Sequence[Path]) -> None:
    """As `sync`, for paths on one file system. Linux flushes all of it sooner than many files."""
    if sys.platform == "linux" and len(paths) > _MANY:
        descriptor = os.open(paths[0], os.O_RDONLY)
        try:
            if ctypes.CDLL(None).syncfs(descriptor) == 0:
                return
        finally:
            os.close(descriptor)
    for path in paths:
        sync(path)


def is_shared(folder: Path) -> bool:
    """Whether the folder was set up for a group, with `chmod g+ws`."""
    return folder.stat().st_mode & _SHARED == _SHARED


def share(path: Path) -> None:
    """In a shared folder, give the group the owner's rights, whatever the user's umask is."""
    with suppress(PermissionError, FileNotFoundError):  # another user's, or gone since
        if is_shared(path.parent):
            mode = path.stat().st_mode
            path.chmod(mode | (mode & stat.S_IRWXU) >> 3)


def make_folder(path: Path) -> None:
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        share(path)


def replace_file(path: Path, content: bytes) -> None:
    """Readers see the old content or the new, never a part."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    with writing(path):
        make_folder(path.parent)
        try:
            draft.write_bytes(content)
            share(draft)
            sync(draft)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
