"""KENDAMA_HOME: the folder that holds the lake, the inbox, the reports and Dagster's records."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import BaseFileLock

from data_lake.remote.address import checked_address
from data_lake.store import Lake
from data_lake.store.files import replace_file
from data_lake.store.locks import lock_at
from data_lake.store.origin import Origin
from kendama_core.errors import InputError
from kendama_core.games import Game, game_with
from pipelines.settings.layers import Layer, controllers_in, merge, named, read_layer
from pipelines.settings.limits import check_size
from pipelines.settings.own import controller_files, own_among, require_named
from pipelines.settings.schema import Settings, resolve

if TYPE_CHECKING:
    from data_lake.remote.sync import Synced

HOME_VARIABLE, CONFIG_VARIABLE = "KENDAMA_HOME", "KENDAMA_CONFIG"
REMOTE_VARIABLE = "KENDAMA_REMOTE"
_NAMED = "controllers.txt"  # outside the lake, so that no sync can add to it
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

    @property
    def origin(self) -> Origin:
        return Origin(self.root)

    def lake(self) -> Lake:
        return Lake(self.root / "lake", self.origin)

    @property
    def remote_as_given(self) -> object:
        """The variable overrides the config, even if it is empty. None if neither names one."""
        if REMOTE_VARIABLE in os.environ:
            return os.environ[REMOTE_VARIABLE]
        section = self.standing.get("lake")
        return section.get("remote") if isinstance(section, dict) else None

    @property
    def remote(self) -> str | None:
        return checked_address(str(given)) if (given := self.remote_as_given) else None

    def sync(self, progress: Callable[[int, int], None] = lambda done, total: None) -> "Synced":
        resolve({"lake": self.standing.get("lake")})  # which names a misspelt key
        if not (address := self.remote):
            raise InputError(
                f"this home has no remote; set {REMOTE_VARIABLE}, or lake.remote in kendama.toml, "
                "to s3://BUCKET/PREFIX or a folder"
            )
        from data_lake.remote.sync import sync_lake  # which needs an extra

        return sync_lake(self.lake(), address, progress)

    @cached_property
    def standing(self) -> Layer:
        """The config that holds unless a run asks otherwise. It is read once."""
        own = self.root / "kendama.toml"
        files = ([own] if own.exists() else []) + ([self.config_file] if self.config_file else [])
        return merge(*map(read_layer, files))

    def settings(self, *overrides: Layer, game: Game | None = None) -> Settings:
        """`game` is a capture's own, which it keeps unless the overrides name a rig."""
        if (key := repr((overrides, game))) not in self._resolved:
            check_size(settings := self._resolve(merge(*overrides), game))
            files: dict[str, str] = {}
            for controller in own_among(settings.campaign.controllers):
                require_named(controller, self.named_controllers)
                files |= controller_files(controller)
            self._resolved[key] = settings.model_copy(update={"controller_files": files})
        return self._resolved[key]

    @property
    def named_controllers(self) -> list[str]:
        """Those that this home's user has named. No other is run, whatever a lake holds."""
        path = self.root / _NAMED
        listed = path.read_text("utf-8").splitlines() if path.exists() else []
        return [*listed, *controllers_in(self.standing)]

    def name_controllers(self, asked: Layer) -> None:
        """For what a person has just asked for, so that its refits may run too."""
        if set(controllers_in(asked)) - set(self.named_controllers):
            with self.lock("controllers"):
                names = dict.fromkeys([*self.named_controllers, *controllers_in(asked)])
                replace_file(self.root / _NAMED, "".join(f"{each}\n" for each in names).encode())

    def controllers_state(self) -> list[object]:
        """It changes when a file of a named controller does."""
        found: list[object] = []
        for controller in self.named_controllers:
            with suppress(InputError):
                found.append(controller_files(controller))
        return found

    def standing_for(self, game: Game) -> Layer:
        """A standing config that names one game's rig chooses no rig or players for another."""
        own = named(self.standing, "rig")
        if own is None or game_with(own) == game:
            return self.standing
        chosen = dict.fromkeys(("controllers", "full_game"))
        return merge(
            {
                **self.standing,
                "rig": None,
                "campaign": {**self.standing.get("campaign", {}), **chosen},
            }
        )

    def _resolve(self, asked: Layer, game: Game | None) -> Settings:
        if rig := named(asked, "rig"):
            with suppress(InputError):  # the standing config holds if it suits this rig
                return resolve(self.standing, asked)
            return resolve(self.standing_for(game_with(rig)), asked)
        if game is None or game == game_with(named(self.standing, "rig")):
            return resolve(self.standing, asked)
        return resolve(self.standing_for(game), {"rig": {"name": game.rigs[0]}}, asked)

    @cached_property
    def _resolved(self) -> dict[str, Settings]:
        """The audit asks for the same few settings once for every result."""
        return {}

    def lock(self, name: str) -> BaseFileLock:
        """A lock between processes, which the operating system frees if its holder dies."""
        return lock_at(self.root / "locks" / f"{name}.lock")
