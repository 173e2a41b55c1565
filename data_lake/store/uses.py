"""When each result was last asked for, by which home, and with which settings.

Versions never change, so a user who returns to earlier settings gets an old version back. These
notes say that it is the current one again. Each home writes its own. Losing one loses no result.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Protocol

from data_lake.store.digest import canonical_json, json_digest
from data_lake.store.files import replace_file
from data_lake.store.order import USES, stamp
from data_lake.store.origin import Origin, Signature
from data_lake.store.version import SHORT, DamageError, Version

USE_NAME = re.compile(r"[0-9a-f]{64}(\.[0-9a-f]{12})?\.json")


class LakeView(Protocol):
    root: Path
    origin: Origin | None
    damage: list[DamageError]

    @property
    def use_notes(self) -> dict[str, set[str]]: ...

    def note_use(self, version: Version, name: str) -> None: ...


@dataclass(frozen=True)
class Use:
    time: str  # ISO 8601, UTC. It orders uses (see `order`); people are shown `clock_time`
    overrides: Mapping[str, Any]  # settings asked for on top of the standing config
    home: Signature | None = None  # None in earlier releases, whose uses are every home's own

    @staticmethod
    def parse(note: bytes) -> "Use | None":
        """None if the note is unsound."""
        try:
            use = Use(**json.loads(note))
            canonical_json({**use.overrides})
            if use.home is not None and {type(use.home[key]) for key in ("id", "place")} != {str}:
                return None
            for time in (use.time, use.clock_time):
                datetime.fromisoformat(time)
        except (ValueError, LookupError, TypeError, RecursionError):
            return None
        return use

    @property
    def clock_time(self) -> str:
        """What its home's clock read."""
        return (self.home or {}).get("clock", self.time)

    def is_own(self, lake: LakeView) -> bool:
        return not (self.home and lake.origin) or self.home["id"] == lake.origin.id

    def was_here(self, lake: LakeView) -> bool:
        """Stricter than `is_own`, which a copy of this home would pass as well."""
        here = self.home and lake.origin and self.home["place"] == lake.origin.place
        return bool(here) and self.is_own(lake)


def record_use(lake: LakeView, version: Version, overrides: Mapping[str, Any]) -> None:
    time, home = stamp(lake.root, lake.origin)
    name = f"{version.digest}.{json_digest(lake.origin and lake.origin.sign())[:SHORT]}.json"
    replace_file(lake.root / USES / name, json.dumps(asdict(Use(time, overrides, home))).encode())
    lake.note_use(version, name)


def last_use(lake: LakeView, version: Version) -> Use:
    """This home's, or else the latest of any home's, or else the use that made the version."""
    made = Use(version.created, version.labels.get("overrides", {}), version.labels.get("home"))
    uses = uses_of(lake, version)
    return max(uses, key=lambda use: (use.was_here(lake), use.is_own(lake), use.time), default=made)


def uses_of(lake: LakeView, version: Version) -> list[Use]:
    """Each home's last. An unsound note joins `lake.damage`."""
    uses = []
    for name in filter(USE_NAME.fullmatch, sorted(lake.use_notes[version.digest])):
        path = lake.root / USES / name
        try:
            use = Use.parse(path.read_bytes())
        except FileNotFoundError:
            continue
        except OSError:
            use = None
        if use:
            uses.append(use)
        else:
            remedy = "Delete this one file: no result depends on it"
            lake.damage.append(DamageError(path, "it cannot be read as a note of use", remedy))
    return uses
