"""Errors whose message is meant for the user."""


class KendamaError(Exception):
    """A fault that the command line reports in one message, without a traceback."""


class InputError(KendamaError, ValueError):
    """A file, array or setting that cannot be used."""


class SolverError(KendamaError):
    """A numerical method did not reach an answer that it can stand behind."""


def cause_of(error: BaseException) -> str:
    """One line on any error. One that is not meant for the user also gives its type."""
    text = str(error) if isinstance(error, KendamaError) else f"{type(error).__name__}: {error}"
    return " ".join(text.split())


def with_notes(message: str, error: BaseException) -> str:
    """The message, then each sentence that was added to the error on its way up."""
    notes = getattr(error, "__notes__", ())
    return " ".join([f"{message.rstrip('.')}.", *notes]) if notes else message
