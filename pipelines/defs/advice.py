"""Messages are written for the command line. This puts their advice in the UI's terms."""

import functools
import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import dagster as dg

from hardware_jobs.errors import HardwareError
from kendama_core.errors import KendamaError
from pipelines.defs.inbox import FileOptions
from pipelines.defs.resources import Campaign
from pipelines.defs.runs import in_command

Step = TypeVar("Step", bound=Callable[..., Any])

_JOBS = {
    "campaign --rig lab": "lab_campaign",
    "campaign": "campaign",
    "doctor": "doctor",
    "camera calibrate": "camera_calibration",
    "camera capture": "camera_capture",
    "robot identify": "rig_identification",
    "robot rehearse": "robot_rehearsal",
    "robot practice": "robot_practice",
    "robot rollout": "robot_rollout",
}
_FIELDS: dict[str, Any] = {  # where the launchpad has each option
    "campaign": Campaign.model_fields,
    "devices": ("robot", "twin"),
}
_COMMAND = re.compile(r"(?P<verb>\b[Rr]un )?`kendama (?P<words>[^`]*)`")
_VALUE = r"[\w.]+=\w+|lab|ur5e|ideal|[A-Z]{2,}|\d+"
_OPTION = rf"(?<![\w-])--(?P<name>[a-z]+(?:-[a-z]+)*)(?: (?P<value>{_VALUE})\b)?"
_ADVICE = re.compile(f"{_COMMAND.pattern}|{_OPTION}")


def in_ui_terms(message: str) -> str:
    """A command becomes its job, and an option its field. What the UI cannot do is left as is."""
    return _ADVICE.sub(lambda found: _job(found) if found["words"] else _field(found), message)


def _job(found: re.Match[str]) -> str:
    job = next((job for words, job in _JOBS.items() if found["words"].startswith(words)), None)
    if not job:
        return found[0]
    verb = {"run ": "launch ", "Run ": "Launch "}.get(found["verb"], "")
    return f"{verb}the job {job}"


def _field(found: re.Match[str]) -> str:
    name = found["name"].replace("-", "_")
    field = f"`{name}: {found['value']}`" if found["value"] else f"`{name}`"
    for resource, names in _FIELDS.items():
        if name in names:
            return f"{field} under the launchpad's `{resource}`"
    entry = f'{name} = "{found["value"]}"' if "=" in found[0] else name
    return f"`{entry}` in the log's .toml file" if name in FileOptions.model_fields else found[0]


def for_run(run: dg.DagsterRun, message: str) -> str:
    return message if in_command(run) else in_ui_terms(message)


def advising(step: Step) -> Step:
    """For an op or an asset, whose first argument is its context: translates its errors."""

    @contextmanager
    def translating(run: dg.DagsterRun) -> Iterator[None]:
        try:
            yield
        except HardwareError as error:
            error.message = for_run(run, error.message)
            raise
        except KendamaError as error:
            if (advice := for_run(run, str(error))) != str(error):
                error.args = (advice,)
            raise

    def returning(context: Any, *arguments: Any, **named: Any) -> Any:
        with translating(context.run):
            return step(context, *arguments, **named)

    def yielding(context: Any, *arguments: Any, **named: Any) -> Iterator[Any]:
        with translating(context.run):
            yield from step(context, *arguments, **named)

    wrapper = yielding if inspect.isgeneratorfunction(step) else returning
    return cast(Step, functools.wraps(step)(wrapper))
