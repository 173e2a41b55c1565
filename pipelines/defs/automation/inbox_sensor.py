"""The sensor on the inbox."""

import json
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache
from pathlib import Path

import dagster as dg

from data_lake.store.digest import json_digest
from kendama_core.errors import KendamaError, cause_of
from pipelines.defs.automation.catalogue import REJECTED_FILES, listing, recalled
from pipelines.defs.inbox import Delivery, empty_inbox, rejected_files
from pipelines.settings.home import Home
from pipelines.stages.intake import simulated_capture

TICK = 4  # s; a file must also stay unchanged for this long
_IN_A_TICK = 20.0  # s that a tick waits for a large file; Dagster allows it 60

_reading: dict[
    Path, Future[tuple[str, Delivery]]
] = {}  # by home; it outlives the tick that began it


@dg.sensor(
    minimum_interval_seconds=TICK,
    default_status=dg.DefaultSensorStatus.RUNNING,
    description="Turns files in the inbox into captures, and sets bad ones aside in `rejected`.",
)
def inbox_sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    home, memory = Home.from_environment(), recalled(context.cursor)
    if home.root not in _reading:
        known = memory.get("waiting", {}), memory.get("config")
        _reading[home.root] = _reader().submit(_deliver, home, *known)
    if wait([_reading[home.root]], _IN_A_TICK).not_done:
        return dg.SensorResult(skip_reason="A large file is being read.", cursor=context.cursor)
    try:
        config, delivery = _reading.pop(home.root).result()
        rows = [{"file": name, "reason": reason} for name, reason in rejected_files(home)]
    except Exception as error:  # noqa: BLE001 (the files stay, and the next tick tries again)
        waiting = f"The inbox has to wait: {cause_of(error)}"
        return dg.SensorResult(skip_reason=waiting, cursor=context.cursor)
    news = [
        f"Stored capture {capture.id} ({capture.name}). {taken}"
        for capture, taken in zip(delivery.captures, delivery.taken, strict=True)
    ]
    news += [f"Set aside: {reason}" for reason in delivery.refused]
    rows = [{"file": name, "reason": why} for name, why in delivery.stuck.items()] + rows
    events = list(listing(REJECTED_FILES, rows, memory))
    return dg.SensorResult(
        skip_reason=" ".join(news) or f"{len(delivery.waiting)} files are still arriving.",
        asset_events=events,
        cursor=json.dumps(memory | {"waiting": delivery.waiting, "config": config}),
    )


@cache
def _reader() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(1)


def _deliver(
    home: Home, last_look: dict[str, list[int]], known_config: str | None
) -> tuple[str, Delivery]:
    """With a digest of the config, whose simulated camera always has a partition."""
    settings = home.settings()  # a broken config is no reason to refuse anyone's file
    home.inbox.mkdir(parents=True, exist_ok=True)
    if known_config != (config := json_digest(repr(home.standing))):
        with suppress(KendamaError):  # a campaign says what is wrong with it
            simulated_capture(home.lake(), settings)
    return config, empty_inbox(home, last_look)
