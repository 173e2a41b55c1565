"""The planar game in the report: the cameras side by side, and each one's own figures."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from data_lake.captures import Capture, in_plane
from data_lake.store import Lake
from kendama_core.noise.truncated_normal import fit_truncated_normal
from kendama_core.rates.trend import samples_needed
from pipelines.audit.results import Point, Result
from pipelines.games.planar import plots
from pipelines.games.planar.stages.sets import stored_model
from pipelines.games.planar.sweeps import sweep_pictures
from pipelines.games.planar.tables import played
from pipelines.report import findings
from pipelines.report.blocks import Link, Part, Picture, Table
from pipelines.report.figures import picture
from pipelines.report.plots import rates
from pipelines.report.sections import Section

_IN_THE_PLOT = 8  # rows; there are no more colours that can be told apart
_LONGEST_LABEL = 34  # characters of a name

Line = tuple[Capture, str, dict[str, list[Point]]]  # what was played, and by each controller


def describe(section: Section) -> None:
    result, rows = section.latest, section.rows
    section.findings.append(("", samples_for_sets(result)))
    if not rates.is_curve(rows):
        return
    section.add(
        "Catch rate against n",
        "Thick bars are 95% intervals for the controllers that played, and thin ones for a "
        "controller from a new capture. The stars come from another scene and a looser test "
        "of a catch.",
        rates.catch_rate,
        rows,
    )
    if missed := rates.having("misses", rows):
        caption = "Each miss is counted once, under its earliest cause."
        section.add("Misses by reason", caption, rates.misses, missed)
    section.add(
        "Centre hits and impact velocity",
        "A centre hit first touches the cup near its middle. The velocity is the ball's, relative "
        "to the cup, with bars of one standard deviation. The stars are the paper's hardware "
        "figures; its velocity is the commanded one, drawn here with our sign.",
        plots.impacts,
        rows,
    )
    if bounded := rates.having("bounds_given", rows):
        section.add(
            "The guaranteed bound on the landing error",
            "The bound is a worst case over the learned support and W, so it lies well above the "
            "error. It can fail only where the noise or the model error leaves those sets.",
            rates.landing_bounds,
            bounded,
        )
    section.add(
        "Tube sets against n",
        "For each n, the window of median width. The tightened set is what the tube leaves of E.",
        plots.tubes,
        result.one("rpi_sets"),
    )


def overview(lake: Lake, points: Sequence[Point], sections: list[Section]) -> Part:
    found: dict[tuple[str, str], Line] = {}
    for section in sections:
        for label, own in section.series.items():
            controller, _, game = label.partition(", ")
            line = found.setdefault((section.capture.id, game), (section.capture, game, {}))
            line[2][controller] = own
    lines, first = list(found.values()), sections[0]
    if len(sections) > 1:
        opening = [_comparison(lines)] * any(rates.is_curve(each.rows) for each in sections)
    else:  # one camera's own curves say more
        shown = rates.is_curve(first.rows)
        opening, first.pictures = first.pictures[:shown], first.pictures[shown:]
    if first.findings:
        first.pictures += _swing_up(lake, first.latest)
    notes = ["† Has caveats, such as a bias that was not learned; its section lists them."]
    notes *= any(section.caveats for section in sections)
    pictures = [*opening, *sweep_pictures(points)]
    return Part("The planar game", [_table(lines)], notes, pictures, first.rows, _found(first))


def _found(section: Section) -> list[str]:
    """Of the capture that was used last."""
    latest = section.latest
    row, name = latest.points[0].row, section.capture.name
    how = ", ".join(filter(None, (row["source"], played(row), latest.variant)))
    said = [f"The planar game was last played with the noise of “{name}” ({how})."]
    for own in section.series.values():
        if any(point.result.version.id == latest.version.id for point in own):
            said.append(f"The controller {own[0].row['controller']} {findings.trend(own)}")
            said.append(findings.enough_samples([point.row for point in own]))
    return [*dict.fromkeys(said), *section.caveats]


def _table(lines: list[Line]) -> Table:
    names, rows = sorted({name for _, _, series in lines for name in series}), []
    for capture, game, series in lines:
        widest = max((own[-1] for own in series.values()), key=lambda point: point.row["n"])
        box, n = widest.result.support(widest.row), widest.row["n"]
        sides = ", ".join(f"{500 * side:.1f}" for side in np.subtract(box["upper"], box["lower"]))
        caught = dict.fromkeys(names, "")
        for name, row in ((name, own[-1].row) for name, own in series.items()):
            other_n = f" (n = {row['n']})" * (row["n"] != n)
            caught[name] = f"{row['catch_rate']:.1%} of {row['rollouts']}{other_n}"
        marked = game + " †" * bool(widest.result.caveats)
        rows.append([Link.to(capture), marked, str(n), sides, *caught.values()])
    header = (
        "capture<",
        "played<",
        "most samples",
        "support (± mm)",
        *(f"{k} caught" for k in names),
    )
    return Table("", header, {"": rows})


def _comparison(lines: list[Line]) -> Picture:
    """The lines that share the most common game, so that only the camera differs."""
    ((game, _),) = Counter(game for _, game, _ in lines).most_common(1)
    curves = {
        f"{capture.id[:6]} {capture.name[:_LONGEST_LABEL]}": {
            name: [(point.row["n"], point.row["catch_rate"]) for point in own]
            for name, own in series.items()
        }
        for capture, _, series in [line for line in lines if line[1] == game][:_IN_THE_PLOT]
    }
    caption = f"{game[0].upper()}{game[1:]}. Each capture's own section has the intervals."
    return picture("Cameras compared", caption, plots.compare, curves)


def _swing_up(lake: Lake, result: Result) -> list[Picture]:
    """The result's own, or else the latest for its rig."""
    rig, own = result.one("controller_configs").config["rig"], result.lineage.get("swing_up_plan")
    plans = own or [plan for plan in lake.versions("swing_up_plan") if plan.config["rig"] == rig]
    caption = "The plan, and where simulated swings release the ball."
    caption += "" if own else " These catch-only throws did not use it."
    return [picture("The swing-up", caption, plots.swing_up, plan) for plan in plans[-1:]]


def samples_for_sets(result: Result) -> str:
    """How many samples this camera needs before the paper's tightened sets exist."""
    sets = result.one("rpi_sets")
    shares = sets.read(["n", "feasible"]).to_pandas().groupby("n")["feasible"].agg(["sum", "size"])
    seen = ", ".join(f"{row['sum']} of {row['size']} at n = {n}" for n, row in shares.iterrows())
    methods = set(result.one("confidence_supports").read(["method"])["method"].to_pylist())
    if methods == {"calibrated"}:
        sigma = in_plane(fit_truncated_normal(result.capture.noise).sigma)
        needed = samples_needed(stored_model(sets), np.maximum(sigma, 1e-9), result.epsilon)
        assuming = (
            "assuming independent frames, a normal cut at 3 sigma with the sigma fitted here "
            f"({' and '.join(f'{1000 * s:.3g}' for s in sigma)} mm), and a calibrated support at "
            f"ε = {result.epsilon:g}"
        )
        answer = (
            f"This camera needs about {needed:,} samples before the paper's tightened sets exist "
            f"in 95% of captures, {assuming}."
            if needed
            else "No number of samples makes the paper's tightened sets exist for this camera: "
            f"its noise is too wide for the constraints, {assuming}."
        )
    elif (always := shares.index[shares["sum"] == shares["size"]]).size:
        answer = (
            f"Of the values tried, n = {always[0]} is the least at which the paper's tightened "
            "sets exist in every window of this capture."
        )
    else:
        answer = "At no n tried do the paper's tightened sets exist for every window."
    return f"{answer} Windows in which they exist: {seen}."
