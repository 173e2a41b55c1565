"""Computes a result again from its capture, in a scratch lake, and compares every stage."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from data_lake.store import Lake
from data_lake.store.version import Recipe, Version
from pipelines.audit.plants import PlantResult
from pipelines.audit.results import Result
from pipelines.settings import ComputeSettings, resolve
from pipelines.stages.stage import Inputs, Progress
from pipelines.stages.tables import STAGES


@dataclass(frozen=True)
class Comparison:
    stored: Version
    again: Version

    @property
    def equal(self) -> bool:
        first, second = self.stored, self.again
        return (first.rows_digest, first.facts) == (second.rows_digest, second.facts)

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
        return f"{stored.data_path} does not reproduce: other rows came out{hint}"


def reproduce(
    lake: Lake, result: Result | PlantResult, compute: ComputeSettings, progress: Progress
) -> Iterator[Comparison]:
    """Each stage is fed what its parents gave this time. Measurements are taken as stored."""
    with tempfile.TemporaryDirectory(prefix="kendama-") as folder:
        scratch, again = Lake(Path(folder)), dict[str, Version]()
        for table, stage in STAGES.items():
            for stored in result.lineage.get(table, ()):
                parents = [again.get(parent.ref, parent) for parent in lake.parents(stored)]
                product = stage.make(Inputs(resolve(stored.config), parents, compute, progress))
                recipe = Recipe(table, (), stored.config, stored.recipe.seed, stage.code_version)
                again[stored.ref] = scratch.write(recipe, product.rows, facts=product.facts)
                yield Comparison(stored, again[stored.ref])
