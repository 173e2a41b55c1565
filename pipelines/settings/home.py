"""KENDAMA_HOME: the folder that holds the lake, the inbox, the reports and Dagster's records."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from filelock import BaseFileLock, FileLock

from data_lake.store import Lake
from data_lake.store.files import writing
from pipelines.settings.layers import Layer, merge, read_layer
from pipelines.settings.limits import check_size
from pipelines.settings.schema import Settings, resolve

HOME_VARIABLE, CONFIG_VARIABLE = "KENDAMA_HOME", "KENDAMA_CONFIG"
REPORT_FILE, PLOT_FILE = "report.html", "catch_rate.png"  # under `Home.reports`


@dataclass(frozen=True)
class Home:
    root: Path
    config_file: Path | None = None  # read on top of the home's own kendama.toml

    @staticmethod
    def from_environment(config_file: Path | None = None) -> "Home":
        root = Path(os.environ.get(HOME_VARIABLE) or ".kendama").expanduser().resolve()
        named = config_file or os.environ.get(CONFIG_VARIABLE)
        return Home(root, Path(named).resolve() if named else None)

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def dagster(self) -> Path:
        return self.root / "dagster"

    def lake(self) -> Lake:
        return Lake(self.root / "lake")

    @cached_property
    def standing(self) -> Layer:
        """The config that holds unless a run asks otherwise. It is read once."""
        own = self.root / "kendama.toml"
        files = ([own] if own.exists() else []) + ([self.config_file] if self.config_file else [])
        return merge(*map(read_layer, files))

    def settings(self, *overrides: Layer) -> Settings:
        if (key := repr(overrides)) not in self._resolved:
            check_size(settings := resolve(self.standing, *overrides))
            self._resolved[key] = settings
        return self._resolved[key]

    @cached_property
    def _resolved(self) -> dict[str, Settings]:
        """The audit asks for the same few settings once for every result."""
        return {}

    def lock(self, name: str) -> BaseFileLock:
        """A lock between processes, which the operating system frees if its holder dies."""
        folder = self.root / "locks"
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / f"{name}.lock")
