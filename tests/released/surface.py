"""What a program can be written against, as sorted lines that a later release may only add to."""

import importlib
import inspect
import json
import typing
from pathlib import Path

import click
from pydantic import BaseModel

PINNED = json.loads(Path(__file__).with_name("surface.json").read_text())
PACKAGES = ("kendama_core", "kendama_core.noise", "data_lake.readers")


def commands(command=None, path="kendama"):
    command = command or importlib.import_module("pipelines.cli.main").kendama
    arguments = [p for p in command.params if isinstance(p, click.Argument)]
    yield path
    yield from (f"{path} argument {place}" for place in range(len(arguments)))
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            for name in (*parameter.opts, *parameter.secondary_opts):
                yield f"{path} {name}" + ("" if parameter.is_flag else " VALUE")
                yield from (f"{path} {name} {c}" for c in getattr(parameter.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}")


def config_keys(model=None, prefix=""):
    model = model or importlib.import_module("pipelines.settings").Settings
    for name, field in model.model_fields.items():
        yield prefix + name
        for kind in (field.annotation, *typing.get_args(field.annotation)):
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                yield from config_keys(kind, f"{prefix}{name}.")


def python_names():
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            yield from _described(f"{package}.{name}", getattr(module, name))


def _described(path, thing):
    yield path
    if inspect.isclass(thing):
        own = [base for base in thing.__mro__ if base.__module__.startswith(PACKAGES)]
        members = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
        for name in members - {"model_config"}:
            if not name.startswith("_"):
                member = getattr(thing, name, None)
                yield from _described(f"{path}.{name}", member if callable(member) else None)
        if issubclass(thing, Exception):
            yield from (f"{path} is a {base.__name__}" for base in thing.__mro__[1:-1])
            return
    if isinstance(thing, tuple):
        yield from (f"{path} holds {item}" for item in thing)
    elif callable(thing):
        yield from _parameters(path, inspect.signature(thing).parameters.values())


def _parameters(path, parameters):
    """A call that worked needs each name in its place, and no new name without a default."""
    required = []
    for place, parameter in enumerate(parameters):
        by_keyword = parameter.kind == parameter.KEYWORD_ONLY
        yield f"{path}({parameter.name})" if by_keyword else f"{path}({place}: {parameter.name})"
        if parameter.default is parameter.empty:
            required.append(parameter.name)
        elif isinstance(parameter.default, bool | int | float | str | None):
            yield f"{path}({parameter.name} = {parameter.default!r})"
    yield f"{path} needs ({', '.join(required)})"


def dagster_names():
    defs = importlib.import_module("pipelines.definitions").defs
    graph = defs.resolve_asset_graph()
    yield from (f"asset {key.to_user_string()}" for key in graph.get_all_asset_keys())
    yield from (f"check {key.to_user_string()}" for key in graph.asset_check_keys)
    yield from (f"sensor {sensor.name}" for sensor in defs.sensors)
    yield from (f"schedule {schedule.name}" for schedule in defs.schedules)
    for name, resource in defs.resources.items():
        yield from (f"resource {name}.{field}" for field in type(resource).model_fields)
    for job in defs.jobs:
        yield f"job {job.name}"
        for node in defs.resolve_job_def(job.name).nodes:
            fields = getattr(node.definition.config_schema.config_type, "fields", ())
            yield from (f"job {job.name} step {node.name}.{field}" for field in fields)


def json_keys(value, prefix=""):
    """Nested keys, dotted. Those under `misses` and `lineage` are data, and vary with the run."""
    if isinstance(value, list):
        for item in value:
            yield from json_keys(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            if key not in ("misses", "lineage"):
                yield from json_keys(item, f"{prefix}{key}.")


def missing_json_keys(command, printed):
    return sorted(set(PINNED["json"][command]) - set(json_keys(printed)))


PARTS = {
    "commands": commands,
    "config": config_keys,
    "python": python_names,
    "dagster": dagster_names,
}
