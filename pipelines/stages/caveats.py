"""What a reader must know about a capture before trusting any result that rests on it."""

from data_lake.captures import Capture
from data_lake.store.version import Version
from kendama_core.noise.glitches import set_aside_message

NO_TRUTH = (
    "The target's true position (--truth) was not given, so the camera's bias was not learned. "
    "These results are for a camera with no bias; a real one can make every throw miss."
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
    if aside := supports.facts.get("set_aside"):
        found.append(set_aside_message(aside["rows"], aside["of"], aside["count"]))
    if capture.source != "simulated" and first["coverage"] == 1 and not fits.facts["model_holds"]:
        found.append(
            f"The {first['method']} support assumes a normal cut at 3 sigma, which this noise is "
            "not, so the probabilities stated for it may be false. The tolerance method's hold."
        )
    # What the reader said of the file, but for what is put better above.
    told = capture.version.labels.get("warnings", ())
    return [*found, *(warning for warning in told if "true position" not in warning)]
