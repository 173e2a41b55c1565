"""A folder for each game, with the same parts. mypy holds each part to its protocol."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipelines.defs.hardware.workbench import OnBench
    from pipelines.report.game import Tables
    from pipelines.report.sections import Report
    from pipelines.report.throws.game import Replays
    from pipelines.settings.schema import Rules
    from pipelines.stages.game import Stages

    Parts = tuple[Rules, Stages, Tables, Report, Replays, OnBench]
