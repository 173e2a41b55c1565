"""The controller file: one JSON object with a controller, its promise and its lineage."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationError

from kendama_core.errors import InputError
from kendama_core.parameters import Parameters

FORMAT = "kendama-controller"
# The version in which each kind is written. Each change of any kind has taken a new number.
NEWEST = {"plant": 4, "paper": 1, "soft": 1, "planned": 3}
LARGEST_FILE = 100_000_000  # bytes


class Promise(Parameters):
    text: str
    probabilities: Mapping[str, float] = {}
    caveats: tuple[str, ...] = ()


class ControllerFile(Parameters):
    version: int = 1
    kind: Literal["plant", "paper", "soft", "planned"]
    promise: Promise
    lineage: Mapping[str, Any]
    controller: Mapping[str, Any]  # all that is needed to build it

    def to_bytes(self) -> bytes:
        body = {"format": FORMAT, **self.model_dump(mode="json")}
        return json.dumps({**body, "checksum": _checksum(body)}, indent=1).encode() + b"\n"

    @classmethod
    def read(cls, path: str | Path) -> Self:
        try:
            with open(path, "rb") as file:
                return cls.from_bytes(file.read(LARGEST_FILE), path)
        except OSError as error:
            raise InputError(f"cannot read the controller {path}: {error.strerror}") from None

    @classmethod
    def from_bytes(cls, data: bytes, path: str | Path) -> Self:
        """`path` is what a refusal calls the file."""
        try:
            body = json.loads(data)
        except (ValueError, RecursionError):
            raise damaged(path, "it is not whole JSON") from None
        if not isinstance(body, dict) or body.get("format") != FORMAT:
            raise InputError(
                f"{path} is not a controller file; write one with `kendama export` or "
                "`kendama tube --output`"
            )
        newest = NEWEST.get(str(body.get("kind")), 1)
        if isinstance(version := body.get("version"), int) and version > newest:
            raise InputError(
                f"{path} is a controller file of version {version}, newer than this Kendama, which "
                f"reads up to version {newest}. Upgrade Kendama"
            )
        if body.pop("checksum", None) != _checksum(body) or version not in range(1, newest + 1):
            raise damaged(path, "it does not match its checksum, so its promise cannot be trusted")
        try:
            return cls.model_validate({key: body.get(key) for key in cls.model_fields})
        except ValidationError as error:
            raise damaged(path, first_fault(error)) from None


def damaged(path: str | Path, problem: str) -> InputError:
    return InputError(f"the controller file {path} is damaged: {problem}. Export it again")


def first_fault(error: ValidationError) -> str:
    fault = error.errors()[0]
    return f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"


def _checksum(body: Mapping[str, Any]) -> str:
    """Of the content, whatever the spacing and the order of the keys."""
    text = json.dumps(body, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
