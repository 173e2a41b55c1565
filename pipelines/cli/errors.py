"""What the user is told when a command fails."""

import errno

from kendama_core.errors import KendamaError

_DISK_FAULTS = ("database or disk is full", "disk I/O error", "unable to open database file")


def message_for_user(error: BaseException | None) -> str | None:
    """For an error that is not a bug of ours, however Dagster or SQLAlchemy wrapped it."""
    while error is not None:
        if isinstance(error, KendamaError):
            return str(error)
        full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        if full or any(fault in str(error) for fault in _DISK_FAULTS):
            return "cannot write under KENDAMA_HOME: is the disk full? Nothing stored was lost"
        error = error.__cause__ or error.__context__
    return None
