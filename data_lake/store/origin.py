"""Which home stored a version or asked for it, where several homes use one lake."""

import socket
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from data_lake.store.files import replace_file
from data_lake.store.locks import lock_at

Signature = Mapping[str, str]  # a home's "id" and "place", and on a record its "clock"


@dataclass(frozen=True)
class Origin:
    """A home keeps its random id when it moves. Its place tells it from a copy of itself."""

    folder: Path

    @property
    def place(self) -> str:
        return f"{socket.gethostname()}:{self.folder}"

    @property
    def id(self) -> str:
        """Empty until the home first signs something, so that reading creates nothing."""
        try:
            return (self.folder / "id").read_text("utf-8", errors="replace").strip()
        except FileNotFoundError:
            return ""

    def sign(self) -> Signature:
        if not self.id:
            with lock_at(self.folder / "locks" / "id.lock"):
                if not self.id:
                    replace_file(self.folder / "id", uuid.uuid4().hex.encode())
        return {"id": self.id, "place": self.place}
