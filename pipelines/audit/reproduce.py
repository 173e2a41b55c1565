"""Computes a result again from its capture, in a scratch lake, and compares every stage."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from data_lake.store import Lake
from data_lake.store.version import Recipe, Version
from pipelines.audit.margins import MarginResult
from pipelines.audit.plants import PlantVersion
from pipelines.audit.results import Result
from pipelines.settings import ComputeSettings, resolve
from pipelines.stages.game import stages_of
from pipelines.stages.log_chain import LOG_STAGES
from pipelines.stages.stage import Inputs, Progress
from pipelines.stages.workers import Workers


@dataclass(frozen=True)
class Comparison:
    stored: Version
    again: Version

    @cached_property
    def differing(self) -> list[str]:
        """The stored columns and facts that came out otherwise. Those added since do not count."""
        stored, again = self.stored, self.again
        facts = [
            key for key, fact in stored.facts.items() if not _holds(again.facts.get(key), fact)
        ]
        if stored.rows != again.rows:
            return [f"the number of rows, {stored.rows} then and {again.rows} now", *facts]
        if stored.rows_digest == again.rows_digest:
            return facts
        first = next(stored.stored_chunks(), None)
        columns = first.column_names if first else []
        return [name for name in columns if not self._same(name)] + facts

    def _same(self, name: str) -> bool:
        then, now = (version.read([name])[name] for version in (self.stored, self.again))
        return bool(then.equals(now)) or all(map(_holds, now.to_pylist(), then.to_pylist()))

    def difference(self) -> str:
        stored, again = self.stored, self.again
        causes = [
            f"{name} was {then} and is {again.libraries.get(name)}"
            for name, then in stored.libraries.items()
            if then != again.libraries.get(name)
        ]
        if stored.recipe.code_version != again.recipe.code_version:
            causes.append("its code has changed")
        hint = f" ({'; '.join(causes)})" if causes else ""
        differing = ", ".join(self.differing)
        return f"{stored.data_path} does not reproduce: it differs in {differing}{hint}"


def _holds(now: Any, then: Any) -> bool:
    """Equal, but for keys that a record has gained. Text may be a record, as JSON."""
    if (
        isinstance(then, str)
        and isinstance(now, str)
        and then != now
        and then[:1] == now[:1] == "{"
    ):
        now, then = json.loads(now), json.loads(then)
    if isinstance(then, dict) and isinstance(now, dict):
        return all(_holds(now.get(key), value) for key, value in then.items())
    return bool(now == then)


def reproduce(
    lake: Lake,
    result: Result | PlantVersion,
    compute: ComputeSettings,
    progress: Progress,
    named: Sequence[str] = (),
) -> Iterator[Comparison]:
    """Makes each version again. A parent that came out differently is passed on as it now is."""
    with (
        tempfile.TemporaryDirectory(prefix="kendama-") as folder,
        closing(Workers(compute)) as workers,
    ):
        scratch, again = Lake(Path(folder)), dict[str, Version]()
        stages = LOG_STAGES if isinstance(result, MarginResult) else stages_of(result.capture.game)
        for table, stage in stages.items():
            for stored in result.lineage.get(table, ()):
                parents = [again.get(parent.ref, parent) for parent in lake.parents(stored)]
                product = stage.make(
                    Inputs(resolve(stored.config), parents, workers, progress, named)
                )
                recipe = Recipe(table, (), stored.config, stored.recipe.seed, stage.code_version)
                made = scratch.write(recipe, product.rows, facts=product.facts)
                yield (comparison := Comparison(stored, made))
                if comparison.differing:
                    again[stored.ref] = made
