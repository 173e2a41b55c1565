"""When each result was last asked for, and with which settings.

Versions never change, so a user who returns to earlier settings gets an old version back. These
notes say that it is the current one again. Losing one loses no result.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from data_lake.store.digest import canonical_json
from data_lake.store.files import replace_file
from data_lake.store.lake import Lake
from data_lake.store.version import DamageError, Version


@dataclass(frozen=True)
class Use:
    time: str  # ISO 8601, UTC
    overrides: Mapping[str, Any]  # settings asked for on top of the standing config


def record_use(lake: Lake, version: Version, overrides: Mapping[str, Any]) -> None:
    use = Use(datetime.now(UTC).isoformat(timespec="microseconds"), overrides)
    replace_file(_path(lake, version), json.dumps(asdict(use)).encode())


def last_use(lake: Lake, version: Version) -> Use:
    """Without a sound note, the use that made the version. An unsound one joins `lake.damage`."""
    path = _path(lake, version)
    try:
        use = Use(**json.loads(path.read_bytes()))
        datetime.fromisoformat(use.time)
        canonical_json({**use.overrides})
    except FileNotFoundError:
        pass
    except (OSError, ValueError, TypeError, RecursionError):
        remedy = "Delete this one file: no result depends on it"
        lake.damage.append(DamageError(path, "it cannot be read as a note of use", remedy))
    else:
        return use
    return Use(version.created, version.labels.get("overrides", {}))


def _path(lake: Lake, version: Version) -> Path:
    return lake.root / "_uses" / f"{version.digest}.json"
