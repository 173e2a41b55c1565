"""Writing a controller file for a command, and telling what it promises."""

from pathlib import Path

import click

from data_lake.store.files import replace_file
from kendama_core.control.file import ControllerFile, Promise
from kendama_core.errors import InputError
from pipelines.settings.home import Home


def write_controller(home: Home, path: Path, file: ControllerFile, *inputs: Path) -> None:
    """Never over something in the lake, the config, or another file that the command read."""
    read = [*inputs, home.root / "kendama.toml", home.config_file]
    if path.resolve().is_relative_to(home.root / "lake"):
        raise InputError(f"--output {path} is inside the lake; write it somewhere else")
    if any(path.resolve() == other.resolve() for other in read if other):
        raise InputError(f"--output {path} is one of this command's inputs; choose another name")
    replace_file(path, file.to_bytes())


def show_promise(promise: Promise) -> None:
    click.echo("\n".join([f"Promise: {promise.text}", *(f"Caveat: {c}" for c in promise.caveats)]))
