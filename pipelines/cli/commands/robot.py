"""Play on a UR5e, or on its twin."""

import sys
from pathlib import Path
from typing import Any

import click

from hardware_jobs.errors import Cause, HardwareError
from kendama_core.noise.support import percent_down
from kendama_core.words import counted
from pipelines.cli.devices import Choice, device_options
from pipelines.cli.options import Listed, common_options
from pipelines.cli.output import note, print_json, print_table, warn
from pipelines.defs.hardware.commands import HardwareCommands
from pipelines.defs.hardware.devices import NO_TERMINAL, ask_at_terminal
from pipelines.defs.hardware.permits import LIFETIME, issue_code
from pipelines.settings.home import Home
from pipelines.stages.game import stages_of


@click.group(help=__doc__)
def robot() -> None:
    pass


def _commands(choice: Choice) -> HardwareCommands:
    choice.check()
    return HardwareCommands(choice.layer, note, choice.twin, choice.address)


@robot.command()
@click.option("--robot", "address", required=True, metavar="ADDRESS", help="The arm that may move.")
@click.option(
    "--throws",
    type=click.IntRange(1, 1000),
    metavar="N",
    help="Allow so many throws with nobody in the cell. Default: one throw, or a measuring job.",
)
@common_options
def allow(address: str, throws: int | None, config: Path | None, as_json: bool) -> None:
    """Print a code with which one run from the UI's launchpad may move a real arm."""
    if not sys.stdin.isatty():
        raise HardwareError(Cause.REFUSED, NO_TERMINAL)
    what = f"{counted(throws, 'throw')} in a row" if throws else "one throw, or a measuring job"
    if not ask_at_terminal(
        f"The run that has the code will move the arm without asking again, for {what}. "
        f"Check that the cell is clear.\nLet it move the robot at {address}?"
    ):
        raise HardwareError(Cause.REFUSED, "not confirmed, so no code was given")
    code = issue_code(Home.from_environment(config), address, throws)
    if as_json:
        print_json({"code": code, "robot": address, "throws": throws, "lifetime": LIFETIME})
        return
    note(f"Set the devices' `confirm` to this code, and launch within {LIFETIME // 60} minutes:")
    click.echo(code)


@robot.command(context_settings={"default_map": {"rig": "lab"}})
@device_options
def identify(choice: Choice, as_json: bool) -> None:
    """Measure the lab game's delays and string. The arm sways the hanging ball gently."""
    if "rig_fits" not in stages_of(choice.settings.game):
        raise click.UsageError("only the lab game identifies its rig")
    survey = _commands(choice).identify()
    rows, source = survey.records(), survey.config["source"]
    if as_json:
        print_json({"source": source, "survey": survey.id, "rig_fits": rows})
    else:
        cells = (
            [row["name"], f"{row['value']:.5f}", f"{row['sd']:.5f}", row["unit"]] for row in rows
        )
        print_table(
            f"{source.capitalize()}: survey {survey.id}", ("name<", "value", "sd", "unit<"), cells
        )


@robot.command()
@device_options
@click.option(
    "--speed",
    type=click.FloatRange(0.05, 0.5),
    default=0.2,
    show_default=True,
    help="Share of the real speed.",
)
def rehearse(choice: Choice, speed: float, as_json: bool) -> None:
    """Trace the plan's path, too slowly to throw the ball."""
    _commands(choice).rehearse(speed)
    if as_json:
        print_json({"speed": speed})
    else:
        click.echo(f"The arm traced the plan at {speed:.0%} of its speed.")


@robot.command(context_settings={"default_map": {"rig": "lab"}})
@device_options
@click.option(
    "--throws",
    type=click.IntRange(1, 1000),
    default=60,
    metavar="N",
    help="Default: 60. They add to those of any earlier practice.",
)
def practice(choice: Choice, throws: int, as_json: bool) -> None:
    """Learn the lab game from throws, with nobody in the cell. `rollout` plays what is learned."""
    if "practice_fits" not in stages_of(choice.settings.game):
        raise click.UsageError("only the lab game practises")
    told = _commands(choice).practise(throws)
    if as_json:
        print_json(told)
        return
    basis = "It is still the model's; 30 throws or more earn one from measured landings"
    if told["contradiction"]:
        basis = f"The throws contradict it: {told['contradiction']}"
    elif told["bound_basis"] == "landings":
        chance = percent_down(told["bound_probability"])
        basis = f"It rests on measured landings, and holds with a chance of at least {chance}"
    if proved := told["proved_catch_rate"]:
        basis += f". The throws prove a catch rate of at least {percent_down(proved)}"
    click.echo(
        f"{told['source'].capitalize()}: {told['caught']} of {throws} practice throws caught, and "
        f"{told['practice']} played in all. Calls for a person: {told['operator_calls']}.\n"
        f"The bound on the landing error is {1000 * told['landing_bound']:.1f} mm. {basis}."
    )


@robot.command()
@device_options
@click.option(
    "--unattended",
    is_flag=True,
    help="In the lab game: ask once, and let the arm ready the ball between throws.",
)
@click.option("--capture", "capture_id", metavar="ID", help="Default: the latest from this camera.")
@click.option(
    "--rollouts", type=click.IntRange(1, 1000), default=1, metavar="N", help="Throws for each n."
)
@click.option(
    "--n", type=Listed(int, "whole numbers"), metavar="50,500", help="Default: the largest."
)
def rollout(choice: Choice, as_json: bool, **wanted: Any) -> None:
    """Swing up and catch, then refit the controller to what the throws have shown."""
    played = _commands(choice).rollout(controller=choice.controller, **wanted)
    if as_json:
        print_json(played)
        return
    title = f"{played['source'].capitalize()}: {played['caught']} of {played['rollouts']} caught"
    if lost := sum(throw["support_violation_seen"] for throw in played["throws"]):
        title += f"; {lost} contradicted the support and lost the bound"
    print_table(
        title,
        (
            "throw",
            "n",
            "outcome<",
            "support<",
            "slowed ticks",
            "skipped ticks",
            "period ms",
            "jitter ms",
            "peak m/s",
        ),
        (
            [
                str(throw["throw"]),
                str(throw["n"]),
                throw["miss_reason"] or "caught",
                "contradicted" if throw["support_violation_seen"] else "not contradicted",
                str(throw["slowed_ticks"]),
                str(throw["skipped_ticks"]),
                *(f"{1000 * throw[key]:.2f}" for key in ("period_median", "jitter_p99")),
                f"{throw['peak_speed']:.2f}",
            ]
            for throw in played["throws"]
        ),
    )
    warn(played["caveats"])
    for sentence in played["misses"]:
        click.echo(sentence)
    x, z = (played["disturbance"][f"w_upper_{axis}"] for axis in "xz")
    unseen = "" if x or z else "; no residual stood out from the encoders' noise"
    click.echo(f"W:      ±({x:.5f}, {z:.5f}) m a tick{unseen}")
    click.echo(f"Report: {played['report']}")
