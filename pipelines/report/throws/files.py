"""A throw as a file: a page that needs no network, an MCAP log, or a GIF."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from data_lake.store.files import replace_file
from data_lake.store.version import Version
from kendama_core.arrays import Floats
from kendama_core.errors import InputError, KendamaError
from pipelines.report.blocks import filled
from pipelines.report.throws.gif import as_gif
from pipelines.report.throws.stored import Throws, records
from pipelines.report.throws.trace import Trace

PAGES = "throws"  # a folder beside the report
EXAMPLES = {"catch": "a typical catch", "miss": "the worst miss"}
_PATHS = ("ball", "cup", "anchor", "plan", "estimate", "frame")


def _listed(values: Floats) -> Any:
    return np.ma.masked_invalid(np.round(values, 4)).tolist()


def as_page(trace: Trace) -> bytes:
    times = trace.ticks["time"].to_numpy()
    data = {
        "time": _listed(times),
        "paths": {name: _listed(trace.path(name)) for name in _PATHS},
        "rods": [rod._asdict() | {"ends": _listed(rod.ends)} for rod in trace.rods],
        "panels": [
            panel._asdict()
            | {"lines": [[name, _listed(line)] for name, line in panel.lines.items()]}
            | {"limits": [_listed(limit + 0 * times) for limit in panel.limits]}
            for panel in trace.panels
        ],
        "ballRadius": trace.ball_radius,
        "stringLength": trace.string_length,
        "eye": trace.eye.tolist(),
    }
    return filled("throw.html.j2", data=data, seen_only="ball_x" not in trace.ticks, **trace.told)


def as_mcap(trace: Trace) -> bytes:
    """One JSON message for each tick, on the topic /throw. Its clock starts with the throw."""
    from mcap.writer import Writer

    (writer := Writer(buffer := io.BytesIO())).start()
    fields = {name: {"type": "number"} for name in trace.ticks}
    layout = json.dumps({"type": "object", "properties": fields}).encode()
    schema = writer.register_schema("kendama.Tick", "jsonschema", layout)
    channel, rows = writer.register_channel("/throw", "json", schema), records(trace.ticks)
    for number, row in enumerate(rows):
        stamp = round(1e9 * (row["time"] - rows[0]["time"]))
        known = json.dumps({name: value for name, value in row.items() if value is not None})
        writer.add_message(channel, stamp, known.encode(), stamp, number)
    writer.add_metadata("throw", {key: str(value) for key, value in trace.told.items() if value})
    writer.finish()
    return buffer.getvalue()


def writer_of(path: Path) -> Callable[[Trace], bytes]:
    writers = {".html": as_page, ".gif": as_gif, ".mcap": as_mcap}
    if path.suffix.lower() not in writers:
        raise InputError(f"--output must end in .html, .gif or .mcap; got {path}")
    return writers[path.suffix.lower()]


def example_pages(throws: Throws, result: Version, write: bool = True) -> dict[str, str]:
    """Addresses from the report's folder, by their titles. A page is written once."""
    found = {}
    for kind, title in EXAMPLES.items():
        path = throws.home.reports / (address := f"{PAGES}/{result.id}-{kind}.html")
        if write and not path.exists() and (page := _example(throws, kind == "catch")):
            replace_file(path, page)
        if path.exists():
            found[title] = address
    return found


def _example(throws: Throws, caught: bool) -> bytes | None:
    """Of the usual controller, or else of the next that has such a throw."""
    for name, n in reversed(throws.played):
        table = throws.table(controller=name, n=n, caught=caught)
        if len(table := table[table["peak_speed"].notna()]):
            ordered = table.sort_values("landing_error", kind="stable")
            try:
                (row,) = records(ordered.iloc[[len(table) // 2 if caught else -1]])
                return as_page(throws.trace(row))
            except KendamaError:  # such as a controller whose file has changed
                return None
    return None
