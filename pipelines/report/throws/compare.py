"""Two controllers side by side, with paired tests on the throws that both played."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from kendama_core.rates.intervals import own_interval
from pipelines.report.blocks import Table
from pipelines.report.findings import SIGNIFICANCE
from pipelines.report.throws.stored import Throws

_MEASURES = {"landing_error": (1000, "landing error, mm"), "impact_speed": (1, "impact, m/s")}


@dataclass(frozen=True)
class Side:
    throws: Throws
    controller: str
    n: int
    label: str

    def table(self) -> pd.DataFrame:
        found = self.throws.table(controller=self.controller, n=self.n)
        return found.assign(impact_speed=found["contact_velocity"].astype(float).abs())

    @property
    def draws(self) -> object:
        """Throws of one seed and number are the same throw if this is. An arm's never are."""
        made = self.throws.configs
        if self.throws.runs[0].table != "sim_rollouts":
            return object()
        return made.config["campaign"]["full_game"], made.facts.get("lab")


def compare(first: Side, second: Side) -> dict[str, Any]:
    """Catches by McNemar's exact test, and the rest by Wilcoxon's. Without pairs, Fisher's."""
    from scipy import stats  # slow to import

    a, b = tables = first.table(), second.table()
    sides = [_described(*each) for each in zip((first, second), tables, strict=True)]
    both = a.merge(b, on=["seed", "throw"]) if first.draws == second.draws else a[:0]
    found: dict[str, Any] = {"sides": sides, "common_throws": len(both)}
    if both.empty:
        counts = [[side["caught"], side["rollouts"] - side["caught"]] for side in sides]
        return found | {"p_value": float(stats.fisher_exact(counts).pvalue)}
    only = [int((both[f"caught_{x}"] & ~both[f"caught_{y}"]).sum()) for x, y in ("xy", "yx")]
    found |= {"only_first": only[0], "only_second": only[1]}
    found["p_value"] = float(stats.binomtest(only[0], sum(only)).pvalue) if any(only) else 1.0
    for name in _MEASURES:
        change = (both[f"{name}_y"] - both[f"{name}_x"]).astype(float).dropna()
        found[f"{name}_p_value"] = float(stats.wilcoxon(change).pvalue) if change.any() else None
    return found


def _described(side: Side, table: pd.DataFrame) -> dict[str, Any]:
    caught, count = int(table["caught"].sum()), len(table)
    means = {name: table[name].astype(float).mean() for name in _MEASURES}
    return {
        **{key: getattr(side, key) for key in ("label", "controller", "n")},
        "rollouts": count,
        "caught": caught,
        "catch_rate": caught / count,
        "interval": own_interval(caught, count),
        **{name: None if np.isnan(mean) else float(mean) for name, mean in means.items()},
    }


def within(throws: Throws) -> list[dict[str, Any]]:
    """Each controller of a result against its usual one, at the largest n."""
    *others, usual = (Side(throws, name, n, name) for name, n in dict(throws.played).items())
    return list(itertools.starmap(compare, ((usual, other) for other in others)))


def shown(found: dict[str, Any]) -> tuple[Table, str]:
    """As a table, and its verdict in a sentence."""
    a, b = sides = found["sides"]

    def chance(p: float | None) -> str:
        return "–" if p is None else "p < 0.001" if p < 0.001 else f"p = {p:.2g}"

    rows = [
        ["samples", *(str(side["n"]) for side in sides), ""],
        ["caught", *(f"{side['caught']}/{side['rollouts']}" for side in sides), ""],
        ["catch rate", *(f"{side['catch_rate']:.1%}" for side in sides), chance(found["p_value"])],
        ["95% interval", *("{:.1%}–{:.1%}".format(*side["interval"]) for side in sides), ""],
    ]
    for name, (scale, title) in _MEASURES.items():
        cells = ["–" if side[name] is None else f"{scale * side[name]:.3g}" for side in sides]
        rows.append([f"mean {title}", *cells, chance(found.get(f"{name}_p_value"))])
    lead, common = a["catch_rate"] - b["catch_rate"], found["common_throws"]
    how = "They played no throw in common, so the test is not paired."
    if common:
        lead = found["only_first"] - found["only_second"]
        how = (
            f"Of {common:,} common throws, {a['label']} alone caught {found['only_first']}, and "
            f"{b['label']} alone {found['only_second']}."
        )
    verdict = f"{(a if lead > 0 else b)['label']} catches more"
    if found["p_value"] >= SIGNIFICANCE:
        verdict = "Their catch rates do not differ significantly"
    table = Table(
        "", ("<", a["label"], b["label"], "paired test" if common else "test"), {"": rows}
    )
    return table, f"{how} {verdict} ({chance(found['p_value'])})."
