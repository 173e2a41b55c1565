"""What the lab game's pooled rows say, in sentences."""

from collections.abc import Sequence

from kendama_core.noise.support import percent_down
from kendama_core.words import counted
from pipelines.games.lab.tables import after_practice, has_truth
from pipelines.report.blocks import Row

_WHERE = {"simulation": "In simulation", "twin": "On the twin", "hardware": "On the arm"}


def found(rows: Sequence[Row], variant: str) -> list[str]:
    """The rows differ only in their practice, and the last has the most."""
    first, row = rows[0], rows[-1]
    labs = counted(row["labs"], "rough lab" if row["world"] == "rough" else "lab")
    said = [
        f"{_WHERE[row['source']]}, {row['controller']} caught the {row['toy']}'s ball in "
        f"{row['caught']:,} of {row['rollouts']:,} throws ({row['catch_rate']:.1%}) in {labs}, "
        f"{after_practice(row)} and with the camera's noise learned from {row['n']:,} samples."
    ]
    if variant:
        said.append(f"It played with {variant}.")
    if row["labs"] > 1:
        said.append(f"The worst lab caught {row['worst_catch_rate']:.1%}.")
    if first is not row:
        earlier = after_practice(first).capitalize()
        said.append(f"{earlier} the total was {first['catch_rate']:.1%}.")
    said.append(_bound(row))
    if proved := row["proved_catch_rate"]:
        said.append(f"Each lab's practice alone had proved a catch rate of {percent_down(proved)}.")
    return said


def _bound(row: Row) -> str:
    if row["landing_bound_mean"] is None:
        return "The controller stated no bound on the landing error."
    basis = "measured landings" if row["bound_basis"] == "landings" else "its own model"
    chance = row["bound_probability"]
    stated = "no stated probability" if chance is None else f"at least {percent_down(chance)}"
    held = (
        f"That bound held in {row['bounds_held'] / row['rollouts']:.1%} of the throws."
        if has_truth(row)
        else "No sensor shows the true landing, so the table cannot say how often that held."
    )
    return (
        f"From {basis}, the controller expected the ball within "
        f"{1000 * row['landing_bound_mean']:.1f} mm of the cup's axis, with "
        f"{'a probability of ' * (chance is not None)}{stated}. {held}"
    )
