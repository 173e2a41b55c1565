"""Other people's decoders: loaded when their format is met, with their faults put in our words."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kendama_core.errors import InputError


def optional_library(module: str, kind: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"it is {kind}, which needs {module}. In Kendama's folder, run: "
            f"pip install '.[formats]'"
        ) from None


@contextmanager
def decoding(kind: str, advice: str = "") -> Iterator[None]:
    """On a damaged file the libraries raise whatever their parser trips over, assertions too."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"it is not a readable {kind} ({reason}){advice}") from error
