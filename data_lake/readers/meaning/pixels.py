"""Image coordinates, which no choice of unit turns into lengths."""

from collections.abc import Sequence

import numpy as np

from data_lake.readers.meaning.columns import is_whole
from data_lake.readers.meaning.lookup import columns_choice
from data_lake.readers.meaning.units import FARTHEST, LARGEST_NOISE, stated_unit
from data_lake.readers.names import parse_name, words
from data_lake.readers.request import ChoiceError
from data_lake.readers.table import Table
from kendama_core.arrays import Floats

_LARGEST_IMAGE = (8192, 8192)  # pixels
_USUAL_IMAGE = (1920, 1200)
_JUDGED_ROWS = 10_000


def refuse_pixels_beside_depth(table: Table, chosen: Sequence[int]) -> None:
    """A depth camera's x and y are often still where the ball is in the image."""
    if len(chosen) != 3 or stated_unit(table, chosen[0]):
        return
    values = table.preview[:, chosen]
    values = values[(np.abs(values) < 1e9).all(axis=1) & (values[:, 2] != 0)]
    if not len(values) or not _within(values[:, :2], _LARGEST_IMAGE):
        return
    whole = is_whole(values[:, :2].ravel())
    in_metres = np.median(np.abs(values[:, 2])) < FARTHEST
    jitter = values[:, :2].std(axis=0).min() > max(LARGEST_NOISE, 10 * values[:, 2].std())
    called_depth = not {"depth", "distance", "range"}.isdisjoint(words(table.names[chosen[2]]))
    if called_depth or (in_metres and jitter) or (whole and not is_whole(values[:, 2])):
        x, y, depth = (table.names[j] for j in chosen)
        raise ChoiceError(
            f"{x} and {y} look like pixels, not lengths (if they are lengths, pass --units). "
            f"Deproject them, or read {depth} alone",
            [columns_choice(table, chosen[2:])],
        )


def describe_pixels(values: Floats, names: Sequence[str]) -> str | None:
    """Two axes without a unit, far too large for metres, that fit in an image."""
    values = values[:_JUDGED_ROWS]
    if len(names) == 3 and not np.ptp(values[:, 2]):  # a point message with z left unset
        values, names = values[:, :2], names[:2]
    if len(names) != 2:
        return None
    if any({"z", "depth"}.intersection(words(name)) for name in names):
        return None
    named = parse_name(names[0]).stem.endswith(("x", "u"))
    image = _LARGEST_IMAGE if named or is_whole(values.ravel()) else _USUAL_IMAGE
    return " and ".join(names) if _within(values, image) else None


def _within(values: Floats, image: tuple[int, int]) -> bool:
    centre = np.median(values, axis=0)
    return bool(centre.min() >= 0 and centre.max() > FARTHEST and np.all(centre < image))
