"""What a reader must know about a capture before trusting any result that rests on it."""

from collections.abc import Iterable

from data_lake.captures import Capture
from data_lake.store.version import Version
from kendama_core.noise.glitches import set_aside_message

NO_TRUTH = (
    "The target's true position (--truth) was not given, so the camera's bias was not learned. "
    "These results are for a camera with no bias; a real one can make every throw miss."
)
NO_TRUE_VALUE = (
    "The true value (--truth) was not given, so the sensor's bias was not learned. The promise is "
    "for a sensor whose median error is zero."
)


def caveats(capture: Capture, fits: Version, supports: Version) -> list[str]:
    """Each travels with the results, into the terminal, JSON, CSV and report."""
    found = [] if capture.truth_known else [NO_TRUTH]
    axes, first = capture.version.config["axes"], supports.records()[0]
    names = capture.version.labels.get("columns") or list("xyz"[:axes])
    if axes == 1:
        found.append(f"The capture has one axis ({names[0]}); the same noise is assumed on all.")
    elif axes == 3 and first.get("support_lower_y") is None:
        found.append(
            f"The capture has three axes, and the game is planar: it uses {names[0]} as x and "
            f"{names[2]} as z, and ignores the noise of {names[1]}."
        )
    return [*found, *_about_the_noise(capture, fits, supports)]


def sensor_caveats(capture: Capture, fits: Version, supports: Version) -> list[str]:
    """For a plant, which takes every axis as it is."""
    return [
        *[NO_TRUE_VALUE] * (not capture.truth_known),
        *_about_the_noise(capture, fits, supports),
    ]


def _about_the_noise(capture: Capture, fits: Version, supports: Version) -> list[str]:
    found, first = [], supports.records()[0]
    if (aside := supports.facts.get("set_aside")) and capture.source not in ("simulated", "twin"):
        found.append(set_aside_message(aside["rows"], aside["of"], aside["count"]))
    if capture.source != "simulated" and first["coverage"] == 1 and not fits.facts["model_holds"]:
        found.append(
            f"The {first['method']} support assumes a normal cut at 3 sigma, which this noise is "
            "not, so the probabilities stated for it may be false. The tolerance method's hold."
        )
    return [*found, *reader_warnings(capture.version.labels.get("warnings", ()))]


def reader_warnings(warnings: Iterable[str]) -> list[str]:
    """What the reader said of the file, but for a missing truth, which is put better here."""
    return [warning for warning in warnings if "(--truth) the" not in warning]
