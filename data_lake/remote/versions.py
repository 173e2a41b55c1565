"""Moves one version, whatever its table: the data first and the manifest last, in each direction.

On the remote they are `data/FILE_DIGEST.parquet` and `versions/TABLE/DIGEST.json`. The data has a
key of its own because two homes may store equal rows in different Parquet bytes.
"""

import os
import re
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from threading import Lock

from data_lake.remote.objects import Remote
from data_lake.store import Lake
from data_lake.store.files import file_state, glance
from data_lake.store.version import (
    DATA_FILE,
    MANIFEST_FILE,
    DamageError,
    NewerFormatError,
    Version,
)

# Only these ever become paths, so no key and no manifest can lead outside the lake.
_DIGEST = re.compile("[0-9a-f]{64}")
_REF = re.compile(f"[a-z][a-z0-9_]{{0,99}}/{_DIGEST.pattern}")

Described = tuple[Version, bytes]  # with its manifest


@dataclass(frozen=True)
class Versions:
    lake: Lake
    remote: Remote
    _sending: dict[str, Lock] = field(default_factory=dict)  # by the data's key
    _sizes: dict[str, int] = field(default_factory=dict)  # of the data on the remote, likewise

    def local(self) -> set[str]:
        """Each as "table/digest". It reads no manifest."""
        root = self.lake.root
        tables = [entry for entry in (os.scandir(root) if root.is_dir() else ()) if entry.is_dir()]
        refs = (
            f"{table.name}/{name}"
            for table in tables
            if _REF.fullmatch(f"{table.name}/{'0' * 64}")
            for name in os.listdir(table)
        )
        return set(filter(_REF.fullmatch, refs))

    def on_remote(self) -> set[str]:
        """The data is listed last, so that all that was sent before these manifests is seen."""
        names = self.remote.sizes("versions")
        self._sizes.update((f"data/{name}", n) for name, n in self.remote.sizes("data").items())
        return set(filter(_REF.fullmatch, (n[:-5] for n in names if n.endswith(".json"))))

    def describe_local(self, ref: str) -> Described:
        version = Version.load(self.lake.root / ref)
        return version, (version.folder / MANIFEST_FILE).read_bytes()

    def push(self, version: Version, manifest: bytes) -> bool:
        """False if another sync was first."""
        self._push_data(version)
        return self.remote.add(_manifest_key(version.ref), manifest)

    def _push_data(self, version: Version) -> None:
        """Equal files are sent once. A server may take seconds over rival writes of one key."""
        version.check_file()
        with self._sending.setdefault(key := _data_key(version.file_digest), Lock()):
            if self._sizes.get(key) != (size := version.data_path.stat().st_size):
                self.remote.add(key, version.data_path, replacing=key in self._sizes)
                self._sizes[key] = size

    def may_lack_data(self, ref: str) -> bool:
        """Whether the remote has no object of the local file's name and size."""
        folder = f"{self.lake.root}/{ref}"
        manifest, data = f"{folder}/{MANIFEST_FILE}", file_state(f"{folder}/{DATA_FILE}")
        digest = glance(manifest, "file_digest", file_state(manifest))
        return bool(digest and data and self._sizes.get(_data_key(digest)) != data[1])

    def repair(self, ref: str) -> bool:
        """Send a version's data again. False if the remote has its rows in other bytes."""
        (ours, _), (theirs, _) = self.describe_local(ref), self.describe_remote(ref)
        other_bytes = theirs.file_digest != ours.file_digest
        if other_bytes and _data_key(theirs.file_digest) in self._sizes:
            return False
        self._push_data(ours)
        if other_bytes:
            manifest = replace(theirs, file_digest=ours.file_digest).manifest()
            self.remote.add(_manifest_key(ref), manifest, replacing=True)
        return True

    def describe_remote(self, ref: str) -> Described:
        key = _manifest_key(ref)
        if (manifest := self.remote.read(key)) is None:
            raise self._damage(key, "it is missing, and another version needs it", ref, None)
        try:
            version = Version.load(self.lake.root / ref, manifest)
        except DamageError as damage:
            raise self._damage(key, damage.problem, ref, "this object") from None
        except NewerFormatError as error:
            raise NewerFormatError(f"{self.remote.address}/{key}", error.found) from None
        if not _is_well_formed(version):
            raise self._damage(key, "it cannot be read as a manifest", ref, "this object")
        return version, manifest

    def fetch(self, version: Version, manifest: bytes, draft: Path) -> None:
        """Fill a draft, which may be published once `check` has passed it."""
        with (draft / DATA_FILE).open("wb") as file:
            size = sum(map(file.write, self.remote.stream(_data_key(version.file_digest))))
        (draft / MANIFEST_FILE).write_bytes(manifest)
        if not size:
            key = _data_key(version.file_digest)
            raise self._damage(key, "it is missing or empty", version.ref, None)

    def check(self, version: Version, draft: Path) -> None:
        try:
            replace(version, folder=draft).check_rows()
        except DamageError as damage:
            key, both = (
                _data_key(version.file_digest),
                f"this object and {_manifest_key(version.ref)}",
            )
            raise self._damage(key, damage.problem, version.ref, both) from None

    def _damage(self, key: str, problem: str, ref: str, delete: str | None) -> DamageError:
        remedy = f"Delete {delete}, then sync" if delete else "Sync"
        return DamageError(
            f"{self.remote.address}/{key}", problem, f"{remedy} a home that holds {ref[:-52]}"
        )


def _is_well_formed(version: Version) -> bool:
    """A checksum shows that a manifest is as it was written, not that Kendama wrote it."""
    try:
        datetime.fromisoformat(version.created)
        names = [
            _DIGEST.fullmatch(version.file_digest),
            *map(_REF.fullmatch, version.recipe.parents),
        ]
    except (TypeError, ValueError):
        return False
    mappings = (version.config, version.facts, version.labels)
    return (
        all(names)
        and all(isinstance(mapping, dict) for mapping in mappings)
        and isinstance(version.rows, int)
        and isinstance(version.capture, str | None)
    )


def _manifest_key(ref: str) -> str:
    return f"versions/{ref}.json"


def _data_key(file_digest: str) -> str:
    return f"data/{file_digest}.parquet"
