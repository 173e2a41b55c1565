"""One immutable version of a table, and the manifest that says where it came from."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from data_lake.store.digest import RowsDigest, file_digest, json_digest
from data_lake.store.files import LakeError
from data_lake.tables.schemas import SCHEMAS

FORMAT = 1
DATA_FILE, MANIFEST_FILE = "data.parquet", "manifest.json"
SHORT = 12  # hex digits of a digest that people see and type


class NewerFormatError(LakeError):
    def __init__(self, path: Path | str, found: object) -> None:
        super().__init__(
            f"{path} has lake format {found}, but this Kendama reads up to format {FORMAT}. "
            "Upgrade Kendama; nothing was changed"
        )
        self.found = found


_RESTORE = "Restore it from a backup, or move its folder out of the lake and run the campaign again"


class DamageError(LakeError):
    def __init__(self, path: Path | str, problem: str, remedy: str = _RESTORE) -> None:
        super().__init__(f"{path} is damaged: {problem}. {remedy}")
        self.path, self.problem = Path(path), problem


@dataclass(frozen=True)
class Recipe:
    """All that decides a version's content. Equal recipes give equal rows."""

    table: str
    parents: Sequence[str] = ()  # each as "table/digest"
    config: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    code_version: str = ""

    @cached_property
    def key(self) -> str:
        return json_digest(
            [self.table, list(self.parents), self.config, self.seed, self.code_version]
        )

    def parent(self, table: str) -> str:
        """The first of the parents that is in this table."""
        return next(ref for ref in self.parents if ref.startswith(f"{table}/"))


@dataclass(frozen=True)
class Version:
    folder: Path
    recipe: Recipe
    facts: Mapping[str, Any]  # results that are not rows; part of the digest
    rows: int
    rows_digest: str
    file_digest: str
    capture: str | None  # digest of the capture that it descends from
    labels: Mapping[str, Any]  # such as a file's name; not part of the digest
    run_id: str | None
    created: str  # ISO 8601, UTC. It orders versions (see `order`); people are shown `clock_time`
    libraries: Mapping[str, str]

    @cached_property
    def digest(self) -> str:
        return json_digest([self.recipe.key, self.rows_digest, self.facts])

    @property
    def id(self) -> str:
        return self.digest[:SHORT]

    @property
    def clock_time(self) -> str:
        """What its home's clock read when it was made."""
        return str(self.labels.get("home", {}).get("clock", self.created))

    @property
    def table(self) -> str:
        return self.recipe.table

    @property
    def config(self) -> Mapping[str, Any]:
        return self.recipe.config

    @property
    def ref(self) -> str:
        return f"{self.table}/{self.digest}"

    @property
    def data_path(self) -> Path:
        return self.folder / DATA_FILE

    def check_file(self) -> None:
        if not self.data_path.is_file():
            raise DamageError(self.data_path, "it is missing")
        if file_digest(self.data_path) != self.file_digest:
            raise DamageError(self.data_path, "its bytes do not match the manifest")

    def check_rows(self) -> None:
        """The file's bytes, and then its values, which are what the version's digest covers."""
        digest, rows = RowsDigest(), 0
        try:
            for chunk in self.stored_chunks():
                digest.update(chunk)
                rows += len(chunk)
        except (pa.ArrowException, OSError, ValueError, TypeError):
            raise DamageError(self.data_path, "it cannot be read as Parquet") from None
        if rows != self.rows or (rows and digest.hexdigest() != self.rows_digest):
            raise DamageError(self.data_path, "its rows do not match the version's digest")

    def read(self, columns: Sequence[str] | None = None) -> pa.Table:
        """The rows, after checking that the file is undamaged."""
        self.check_file()
        with pq.ParquetFile(self.data_path) as file:
            return self._filled(file.read(columns, use_threads=False), columns)

    def records(self, columns: Sequence[str] | None = None) -> list[dict[str, Any]]:
        return list(self.read(columns).to_pylist())

    def chunks(self) -> Iterator[pa.RecordBatch]:
        """As `read`, a piece at a time."""
        return map(self._filled, self.stored_chunks())

    def stored_chunks(self) -> Iterator[pa.RecordBatch]:
        """With only the columns that were written, which are those that `rows_digest` covers."""
        self.check_file()
        with pq.ParquetFile(self.data_path, pre_buffer=False) as file:  # or it holds all of it
            yield from file.iter_batches(use_threads=False)

    def _filled(self, rows: Any, columns: Sequence[str] | None = None) -> Any:
        """A column that the table has gained since this version was written is null."""
        schema, stored = SCHEMAS[self.table], set(rows.column_names)
        for name in columns or schema.names:
            if name not in stored:
                added = schema.field(name)
                rows = rows.append_column(added, pa.nulls(len(rows), added.type))
        return rows.select(list(columns or schema.names))

    def manifest(self) -> bytes:
        body = {name: value for name, value in asdict(self).items() if name != "folder"}
        body = {"format": FORMAT, "digest": self.digest, **body}
        return json.dumps({**body, "checksum": json_digest(body)}, indent=1).encode()

    @staticmethod
    def load(folder: Path, manifest: bytes | None = None) -> "Version":
        """The version in `folder`, or the one that this manifest would put there."""
        path = folder / MANIFEST_FILE
        try:
            body = json.loads(path.read_bytes() if manifest is None else manifest)
            if body["format"] > FORMAT:
                raise NewerFormatError(path, body["format"])
            if body.pop("checksum") != json_digest(body):
                raise DamageError(path, "it does not match its own checksum")
            del body["format"], body["digest"]
            version = Version(folder, Recipe(**body.pop("recipe")), **body)
        except FileNotFoundError:
            raise DamageError(path, "it is missing") from None
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise DamageError(path, "it cannot be read as a manifest") from None
        if (version.table, version.digest) != (folder.parent.name, folder.name):
            raise DamageError(path, "it describes another version than its folder names")
        return version
