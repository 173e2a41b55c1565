"""The sensor on the inbox."""

import json

import dagster as dg

from pipelines.defs.automation.catalogue import REJECTED_FILES, listing
from pipelines.defs.inbox import empty_inbox, rejected_files
from pipelines.settings.home import Home
from pipelines.stages.intake import simulated_capture

TICK = 4  # s; a file must also stay unchanged for this long


@dg.sensor(minimum_interval_seconds=TICK, default_status=dg.DefaultSensorStatus.RUNNING)
def inbox_sensor(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """Turns files in the inbox into captures, and sets bad ones aside in `rejected`."""
    home = Home.from_environment()
    settings = home.settings()  # a broken config is no reason to refuse anyone's file
    home.inbox.mkdir(parents=True, exist_ok=True)
    if not context.cursor:  # whichever daemon this is, there is a partition to materialize
        simulated_capture(home.lake(), settings)
    memory = json.loads(context.cursor or "{}")
    delivery = empty_inbox(home, memory.get("waiting", {}))
    news = [
        f"Stored capture {capture.id} ({capture.name}). {taken}"
        for capture, taken in zip(delivery.captures, delivery.taken, strict=True)
    ]
    news += [f"Set aside: {reason}" for reason in delivery.refused]
    rows = [{"file": name, "reason": reason} for name, reason in rejected_files(home)]
    events = list(listing(REJECTED_FILES, rows, memory))
    return dg.SensorResult(
        skip_reason=" ".join(news) or f"{len(delivery.waiting)} files are still arriving.",
        asset_events=events,
        cursor=json.dumps(memory | {"waiting": delivery.waiting}),
    )
