"""Names that tell captures apart. Two files, or two homes, may have given the same one."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from data_lake.captures import Capture

_OF_THE_ID = 6  # digits


@dataclass(frozen=True)
class _Namesake(Capture):
    differences: str

    @property
    def name(self) -> str:
        return f"{super().name} ({self.differences})"


def told_apart(captures: Sequence[Capture]) -> dict[str, Capture]:
    """By digest, in their order. Those that share a name get what differs, and their id."""
    found, by_name = {capture.version.digest: capture for capture in captures}, defaultdict(list)
    for capture in captures:
        by_name[capture.name].append(capture)
    for namesakes in (own for own in by_name.values() if len(own) > 1):
        traits = [_traits(capture) for capture in namesakes]
        differ = [len(set(values)) > 1 for values in zip(*traits, strict=True)]
        for capture, own in zip(namesakes, traits, strict=True):
            words = [word for word, tells in zip(own, differ, strict=True) if tells]
            found[capture.version.digest] = _Namesake(capture.version, ", ".join(words))
    return found


def _traits(capture: Capture) -> tuple[str, ...]:
    truth = "with a truth" if capture.truth_known else "without a truth"
    return truth, capture.environment, capture.id[:_OF_THE_ID]
