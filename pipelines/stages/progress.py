"""A progress bar on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from pipelines.stages.stage import Progress


@contextmanager
def progress_bar(label: str, shown: bool) -> Iterator[Progress]:
    """It appears at the first update, so work that is reused draws none."""
    columns = (
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    bar = progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
    task = bar.add_task(label)

    def update(done: int, total: int) -> None:
        if shown:
            bar.update(task, completed=done, total=total)
            bar.start()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
