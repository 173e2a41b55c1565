"""What the user is told when a command fails."""

import contextlib
import errno
import os
import tempfile
import time
import traceback
from pathlib import Path

from kendama_core.errors import KendamaError, with_notes

_FULL = ("database or disk is full", "disk I/O error")  # in SQLite's words
_UNWRITABLE = ("readonly database", "unable to open database file")
_LONGEST_QUOTE = 300  # characters of an unexpected error


def message_for_user(error: BaseException, otherwise: str | None = None) -> str:
    """The cause, however Dagster or SQLAlchemy wrapped it. Any other error is a bug of ours."""
    chain = _causes(error)
    message = next(filter(None, map(_expected, chain)), None) or otherwise or _unexpected(error)
    return with_notes(message, next((e for e in chain if hasattr(e, "__notes__")), error))


def _causes(error: BaseException | None) -> list[BaseException]:
    """Dagster raises a step's error from its own wrapper of it, so the chain can be a cycle."""
    chain: list[BaseException] = []
    while error is not None and not any(error is seen for seen in chain):
        chain.append(error)
        error = error.__cause__ or error.__context__
    return chain


def _expected(error: BaseException) -> str | None:
    if isinstance(error, KendamaError):
        return str(error)
    number, text = getattr(error, "errno", None), str(error)
    if number in (errno.ENOSPC, errno.EDQUOT) or any(words in text for words in _FULL):
        return "cannot write under KENDAMA_HOME: is the disk full? Nothing stored was lost"
    if number in (errno.EROFS, errno.EACCES) or any(words in text for words in _UNWRITABLE):
        path = getattr(error, "filename", None) or "Dagster's database"
        return (
            f"cannot use {path}: it is read-only, or not yours. Give yourself access, or set "
            "KENDAMA_HOME to a folder that you may write. Nothing stored was lost"
        )
    return None


def _unexpected(error: BaseException) -> str:
    quote = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_QUOTE].rstrip(": ")
    text = "".join(traceback.format_exception(error))
    name = time.strftime(f"kendama-error-%Y%m%d-%H%M%S-{os.getpid()}.txt")
    for folder in (_log_folder, lambda: Path(tempfile.gettempdir())):
        with contextlib.suppress(OSError, ImportError):
            path = folder() / name
            with path.open("x", errors="replace") as file:
                file.write(text)
            return f"an unexpected error ended the command ({quote}). The traceback is in {path}"
    return f"an unexpected error ended the command:\n{text}"


def _log_folder() -> Path:
    from pipelines.settings.home import Home  # `kendama --help` must not wait for it

    folder = Home.from_environment().root / "logs"
    folder.mkdir(exist_ok=True)
    return folder
