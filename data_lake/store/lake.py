"""The lake: immutable Parquet versions, each in a folder named by its digest."""

import json
import os
import re
import shutil
import time
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pyarrow as pa

from data_lake.store.digest import file_digest, json_digest
from data_lake.store.files import (
    REMEMBERED,
    LakeError,
    file_state,
    is_shared,
    make_folder,
    replace_file,
    share,
    sync_all,
    writing,
)
from data_lake.store.order import USES, stamp
from data_lake.store.origin import Origin
from data_lake.store.rows import write_parquet
from data_lake.store.uses import record_use, uses_of
from data_lake.store.version import (
    DATA_FILE,
    FORMAT,
    MANIFEST_FILE,
    DamageError,
    NewerFormatError,
    Recipe,
    Version,
)

ABANDONED_AFTER = 7 * 24 * 3600  # s without a write, after which a draft is a crash's leftover
_DIGEST = re.compile("[0-9a-f]{64}")  # other names in a table were left by other programs
# What is stored in these last is in force, even if the same was stored before. A capture is not
# among them: to read an old file again says nothing new about the camera.
_RENEWED = ("camera_calibrations", "rig_surveys", "robot_rehearsals", "plant_logs")
_LIBRARIES = ("kendama", "numpy", "scipy", "pyarrow", "mujoco", "casadi", "cvxpy", "osqp")


@dataclass
class _Index:
    by_digest: dict[str, Version] = field(default_factory=dict)
    by_recipe: dict[str, Version] = field(default_factory=dict)
    by_capture: dict[str | None, list[Version]] = field(default_factory=lambda: defaultdict(list))

    def add(self, version: Version) -> None:
        if version.digest not in self.by_digest:
            self.by_digest[version.digest] = version
            self.by_recipe.setdefault(version.recipe.key, version)
            self.by_capture[version.capture].append(version)


class Lake:
    """A view of the lake. It lists each table once: open a new one to see others' later writes.

    Opening and reading create nothing. Any number of processes may write at once.
    """

    def __init__(self, root: Path, origin: Origin | None = None) -> None:
        self.root = root
        self.origin = origin  # the home that is looking, which signs what it stores
        self.damage: list[DamageError] = []  # unreadable manifests met so far, and left out
        self._tables: dict[str, _Index] = {}
        self._swept = False
        self._marker = root / "lake.json"
        if self._marker.exists():
            try:
                found = int(json.loads(self._marker.read_bytes())["format"])
            except (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError):
                remedy = "Delete this one file: each version names its own, and it is written anew"
                self.damage.append(DamageError(self._marker, "it does not name a format", remedy))
            else:
                if found > FORMAT:
                    raise NewerFormatError(self._marker, found)

    def versions(self, table: str, capture: str | None = None) -> list[Version]:
        """Oldest first; only those that descend from `capture` (a digest), if it is given."""
        index = self._index(table)
        return list(index.by_digest.values() if capture is None else index.by_capture[capture])

    def find(self, recipe: Recipe) -> Version | None:
        return self._index(recipe.table).by_recipe.get(recipe.key)

    def get(self, ref: str) -> Version:
        """The version named "table/digest"."""
        table, digest = ref.split("/")
        # One that arrived after the listing stays out of it, where it would pass for the latest.
        return self._index(table).by_digest.get(digest) or _load(str(self.root / ref))

    def resolve(self, table: str, prefix: str) -> Version:
        """The one version whose digest begins with `prefix`."""
        found = [v for v in self.versions(table) if prefix and v.digest.startswith(prefix)]
        if len(found) != 1:
            known = ", ".join(v.id for v in (found or self.versions(table))[-8:]) or "none"
            problem = "several versions" if found else "no version"
            raise LakeError(f"{problem} of {table} with the id {prefix!r}; the latest: {known}")
        return found[0]

    def fingerprint(self) -> str:
        """Changes whenever a version or a note is added, replaced or removed. It reads no file."""
        folders = os.scandir(self.root) if self.root.is_dir() else ()
        return json_digest(
            sorted((f.name, f.stat().st_mtime_ns) for f in folders if f.name != "_drafts")
        )

    @cached_property
    def use_notes(self) -> dict[str, set[str]]:
        """The names of the files in `_uses`, by the digest that they begin with."""
        found, folder = defaultdict(set), self.root / USES
        for name in os.listdir(folder) if folder.is_dir() else ():
            found[name.partition(".")[0]].add(name)
        return found

    def note_use(self, version: Version, name: str) -> None:
        """Let this view see a file that was just put in `_uses`."""
        self.use_notes[version.digest].add(name)
        if version.table in _RENEWED:
            self._tables.pop(version.table, None)

    def parents(self, version: Version) -> list[Version]:
        return [self.get(ref) for ref in version.recipe.parents]

    def write(
        self,
        recipe: Recipe,
        rows: pa.Table | Iterable[pa.Table],
        *,
        facts: Mapping[str, Any] | None = None,
        labels: Mapping[str, Any] | None = None,
        run_id: str | None = None,
    ) -> Version:
        """Store a version, which appears whole or not at all. Equal content is stored once."""
        parents = [self.get(ref) for ref in recipe.parents]
        captures = [p.digest if p.table == "noise_captures" else p.capture for p in parents]
        with self.draft(recipe.table) as draft:
            chunks = [rows] if isinstance(rows, pa.Table) else rows
            total, rows_digest = write_parquet(draft / DATA_FILE, recipe.table, chunks)
            created, home = stamp(self.root, self.origin)
            version = Version(
                folder=draft,
                recipe=recipe,
                facts=dict(facts or {}),
                rows=total,
                rows_digest=rows_digest,
                file_digest=file_digest(draft / DATA_FILE),
                # W is measured across captures, so it belongs to none.
                capture=None
                if recipe.table == "tracking_disturbance"
                else next(filter(None, captures), None),
                labels={**(labels or {}), **({"home": home} if home else {})},
                run_id=run_id,
                created=created,
                libraries=_library_versions(),
            )
            (draft / MANIFEST_FILE).write_bytes(version.manifest())
            self.publish({version.ref: draft})
        self._index(recipe.table).add(stored := Version.load(self.root / version.ref))
        if recipe.table in _RENEWED:  # each time, since another home may hold it already
            record_use(self, stored, {})
        return stored

    @contextmanager
    def draft(self, table: str) -> Iterator[Path]:
        """An empty folder for a version's files. Unless it is published, it is deleted again."""
        draft = self.root / "_drafts" / uuid.uuid4().hex
        try:
            with writing(self.root / table):
                if not self._swept:
                    self._sweep(draft.parent)
                make_folder(draft)
                yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)

    def _sweep(self, drafts: Path) -> None:
        if not self._marker.exists():
            replace_file(self._marker, json.dumps({"format": FORMAT}).encode())
        for other in drafts.iterdir() if drafts.is_dir() else ():
            try:
                written = other / DATA_FILE if any(other.iterdir()) else other
                idle = time.time() - written.stat().st_mtime
            except OSError:  # just published, or no draft at all
                continue
            if idle > ABANDONED_AFTER:
                shutil.rmtree(other, ignore_errors=True)
        self._swept = True

    def publish(self, drafts: Mapping[str, Path]) -> None:
        """Make each draft, with its data and manifest, the version "table/digest" in one step."""
        files = [draft / name for draft in drafts.values() for name in (DATA_FILE, MANIFEST_FILE)]
        for path in files if files and is_shared(files[0].parent) else ():
            share(path)
        sync_all([*files, *drafts.values()])
        tables = [self.root / table for table in {ref.partition("/")[0] for ref in drafts}]
        for table in tables:
            make_folder(table)
        for ref, draft in drafts.items():
            try:
                os.rename(draft, target := self.root / ref)
            except OSError:
                if not target.exists():
                    raise
                Version.load(target).check_file()  # another run stored the same content first
        sync_all(tables)

    def _index(self, table: str) -> _Index:
        if table not in self._tables:
            found, folder = [], self.root / table
            for entry in os.scandir(folder) if folder.is_dir() else ():
                try:
                    if _DIGEST.fullmatch(entry.name) and entry.is_dir():
                        found.append(_load(entry.path))
                except DamageError as damage:
                    self.damage.append(damage)
            self._tables[table] = _Index()
            for version in sorted(found, key=self._rank):
                self._tables[table].add(version)
        return self._tables[table]

    def _rank(self, version: Version) -> tuple[str, str]:
        uses = uses_of(self, version) if version.table in _RENEWED else ()
        return max([version.created, *(use.time for use in uses)]), version.digest


def _load(folder: str) -> Version:
    """Each step of a run opens the lake anew, but a manifest is parsed once unless it changes."""
    return _load_once(folder, file_state(f"{folder}/{MANIFEST_FILE}"))


@lru_cache(maxsize=REMEMBERED)
def _load_once(folder: str, state: object) -> Version:
    return Version.load(Path(folder))


@cache
def _library_versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "not installed"
    return versions
