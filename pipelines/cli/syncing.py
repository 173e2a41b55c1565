"""The sync that a command does by itself, if the home has a remote."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from data_lake.store.files import LakeError
from kendama_core.errors import InputError
from pipelines.cli.output import note, warn
from pipelines.settings.home import Home


def syncing_home(config: Path | None) -> Home:
    """A file given with --config lies over KENDAMA_CONFIG, so the remote may be in either."""
    home = Home.from_environment(config)
    return home if home.remote_as_given is not None else Home.from_environment()


def synced(command: Callable[..., Any]) -> Callable[..., Any]:
    """Sync before a command that takes --config, and after it if it has changed the lake.

    A command that fails does not sync again: its message may be that an arm has not stopped.
    """

    @functools.wraps(command)
    def between_syncs(**options: Any) -> Any:
        try:
            wanted = (home := syncing_home(options["config"])).remote_as_given
        except InputError:  # a config that cannot be read is for the command to refuse, or ignore
            wanted = None
        if not wanted:
            return command(**options)
        warn(warnings := _sync(home))
        before, status = home.lake().fingerprint(), command(**options)
        if home.lake().fingerprint() != before:
            warn(warning for warning in _sync(home) if warning not in warnings)
        return status

    return between_syncs


def _sync(home: Home) -> list[str]:
    """What went wrong, which never stops the command."""
    try:
        done = home.sync()
    except LakeError as error:
        return [f"{error}. Working with the local lake; a later command syncs it."]
    if done.pulled or done.pushed or done.repaired or done.started:
        note(str(done))
    return done.problems
