"""The invariant sets and tightened limits, of your own plant or the game, for a sensor's noise."""

from pathlib import Path
from typing import Any

import click

from kendama_core import InputError, Tube, build_tube
from kendama_core.control.file import ControllerFile
from kendama_core.control.game_file import game_file
from kendama_core.games.planar.control.promise import FramePromise
from kendama_core.games.planar.control.spec import ControllerSpec
from kendama_core.noise.support import METHODS
from kendama_core.sets.records import SetRecord, TubeRecord
from pipelines.audit.exports import written_by
from pipelines.cli.bounds import Noise, given_noise, learned_noise
from pipelines.cli.controllers import write_controller
from pipelines.cli.options import (
    Listed,
    common_options,
    epsilon_option,
    file_options,
    finite,
    unbiased_option,
)
from pipelines.cli.output import note, print_json, print_table, warn
from pipelines.cli.plant import about_plant, ends, show_plant, spans, worst_case
from pipelines.cli.plant_fit import learn_from_log
from pipelines.cli.plant_log import GivenLog
from pipelines.games.planar.stages.controllers import stated_probabilities
from pipelines.settings import Settings
from pipelines.settings.home import Home
from pipelines.stages.sensor import require_bias

_SETS = ("r_est", "r_con", "state", "input")
_COLUMNS = Listed(str, "names or positions")


@click.command(
    help=f"{__doc__}\n\nThe plant is the config's [plant] section. With --log alone, its margins "
    "are learned from the log, and so is its model if the config has none. Only a log is stored, "
    "with what was learned from it."
)
@click.option(
    "--bound",
    type=Listed(finite, "finite numbers"),
    metavar="V,...",
    help="The noise's half-width on each output, in its unit. The game has x and z, in m.",
)
@click.option("--capture", metavar="ID_OR_FILE", help="Learn the bound from all of this log.")
@click.option(
    "--log", metavar="ID_OR_FILE", help="Learn the plant's model or its margins from this log."
)
@click.option("--inputs", type=_COLUMNS, metavar="A,...", help="The log's column for each input.")
@click.option("--outputs", type=_COLUMNS, metavar="B,...", help="And for each output.")
@click.option(
    "--log-units",
    type=Listed(str, "units"),
    metavar="U,...",
    help="The unit of each of those, if the log's header has none.",
)
@click.option(
    "--output", type=click.Path(path_type=Path), metavar="FILE", help="Write the controller here."
)
@epsilon_option
@click.option("--method", type=click.Choice(METHODS), help="Default: auto, which is tolerance.")
@click.option("--share", type=float, metavar="P", help="The share of samples to hold, as 0.999.")
@unbiased_option
@file_options
@common_options
def tube(
    bound: list[float] | None,
    capture: str | None,
    log: str | None,
    inputs: list[str] | None,
    outputs: list[str] | None,
    log_units: list[str] | None,
    unbiased: bool,
    output: Path | None,
    config: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    support = {name: options.pop(name) for name in ("epsilon", "method", "share")}
    if (bound and capture) or not (bound or capture or log):
        raise click.UsageError(
            "give the noise in one way: --bound, or --capture; or give a plant's --log alone"
        )
    if (inputs or outputs or log_units) and log is None:
        raise click.UsageError("--inputs, --outputs and --log-units name the columns of a --log")
    for_both = ("epsilon", "share", "topic") if log else ()
    if not capture and any(
        value for name, value in (options | support).items() if name not in for_both
    ):
        raise click.UsageError("options that describe a log or its support need --capture")
    home = Home.from_environment(config)
    settings = home.settings({"support": support})
    if log is not None and not settings.plant:
        raise InputError("--log is for a plant of your own; give a config with a [plant] section")
    asked = {"support": {key: value for key in for_both if (value := support.get(key))}}
    columns = {"inputs": inputs, "outputs": outputs, "units": log_units}
    given = GivenLog.of(home.lake(), log, options["topic"], **columns) if log else None
    if given and not (bound or capture):
        return learn_from_log(home, asked, given, output, as_json)
    if settings.plant and not settings.modelled_plant:
        raise InputError(
            "this plant has no A, B and C, so its model and its noise both come from a log. Give "
            "--log FILE --inputs A,... --outputs B,..., and no --bound or --capture"
        )
    noise = (
        given_noise(bound, settings)
        if bound
        else learned_noise(home, settings, str(capture), options)
    )

    def write(file: ControllerFile) -> None:
        assert output is not None
        write_controller(home, output, file, *(Path(read) for read in (capture, log) if read))

    lineage = written_by() | noise.lineage
    found: Tube
    if plant := settings.modelled_plant:
        # A learned margin is about the readings, so it cannot stand in for a biased sensor's tube.
        other = given if (abs(noise.box.centre) <= noise.box.half_widths / 2).all() else None
        possible = plant.state_is_measured or not other
        design = worst_case(home, settings, noise, given) if possible else None
        if other and not (design and design.feasible):
            why = "leaves no room" if design else "cannot be learned, as C does not give the state"
            note(f"The worst case {why}, so the margins are learned from the log's own errors.")
            require_bias(not output or unbiased or noise.bias_known)
            return learn_from_log(home, asked, other, output, as_json)
        assert design is not None
        learned_from = {"disturbance": given.keep(home.lake(), plant)[1]} if given else {}
        if output or design.feasible:  # so that no controller is said to exist that would not load
            file = design.as_file(lineage | learned_from)
        if output:
            require_bias(unbiased or noise.bias_known)
            write(file)
        found, told = design.tube, about_plant(design, learned_from) if as_json else {}
        if not as_json:
            show_plant(design)
    else:
        found, told = build_tube(settings.tube.model(settings.scene.period), noise.box), {}
        if output:
            write(_paper_file(settings, noise, found, lineage))
        caveats = [*noise.caveats, *(noise.learned.warnings if noise.learned else ())]
        warn(caveat for caveat in caveats if caveat not in noise.printed)
        if not as_json:
            _show_game(found)
    if as_json:
        sets = {name: ends(getattr(found, name).bounds) for name in _SETS}
        gains = {
            key: getattr(found.model, key).tolist() for key in ("feedback_gain", "observer_gain")
        }
        more = {"support": ends(noise.box), "output": output and str(output)}
        print_json({"feasible": found.feasible, **sets, **gains, **more, **told})
    elif output:
        click.echo(f"Wrote {output}.")


def _show_game(found: Tube) -> None:
    meanings = ("estimation error (m)", "control error (m)", "tightened E (m)", "tightened U (m/s)")
    rows = (
        [meaning, *spans(getattr(found, name).bounds, ".6f")]
        for meaning, name in zip(meanings, _SETS, strict=True)
    )
    print_table(
        "The tube" + ("" if found.is_decoupled else " (bounding boxes)"), ("set<", "x", "z"), rows
    )
    click.echo(
        "The paper's controller exists."
        if found.feasible
        else "The tightened sets are empty: the paper's controller does not exist for this bound."
    )


def _paper_file(
    settings: Settings, noise: Noise, found: Tube, lineage: dict[str, Any]
) -> ControllerFile:
    if settings.campaign.full_game:
        raise InputError(
            "the full game needs a planned swing: run a campaign, then `kendama export`"
        )
    if not found.feasible:
        raise InputError("the tightened sets are empty, so there is no controller to write")
    frames, stated, release = None, {}, settings.scene.release
    promise = "The bound on the noise was given, not learned."
    if learned := noise.learned:
        if learned.coverage < 1:
            frames = FramePromise(share=learned.coverage, run=learned.n / learned.effective_n)
        stated = stated_probabilities(
            settings, "paper", frames, learned.epsilon, settings.tube, release
        )
        stated, promise = {"epsilon": learned.epsilon, **stated}, learned.promise
    spec = ControllerSpec(
        name="paper",
        scene=settings.scene,
        rig=settings.rig,
        support=SetRecord.of(noise.box),
        frames=frames,
        release=release,
        tube=settings.tube,
        soft=settings.soft,
        sets=TubeRecord.of(found),
    )
    caveats = [*noise.caveats, *(learned.warnings if learned else ())]
    return game_file({"spec": spec.model_dump(mode="json")}, stated, promise, caveats, lineage)
