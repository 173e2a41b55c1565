"""The rows that a flag or a status column marks as holding no reading."""

import numpy as np

from data_lake.readers.meaning.codes import resolution
from data_lake.readers.meaning.labels import MOST_GROUPS
from data_lake.readers.meaning.pooling import Grouping
from data_lake.readers.names import BAD_FLAGS, GOOD_FLAGS, STATES, last_field, words
from data_lake.readers.table import Labels, Remarks
from kendama_core.arrays import Bools, Floats

_FALSE = frozenset({"0", "false", "no", "n", "f"})
_TRUE = frozenset({"1", "true", "yes", "y", "t"})
_LOST = BAD_FLAGS | {"notfound", "notdetected", "nottracked", "untracked", "failed", "fail"}
_ALL_WELL = frozenset({"0", "ok", "good", "valid", "rangevalid", "success", "none", "noerror"})
_ASTRAY = 5.0  # times the good rows' own distance from their median
_FEWEST_GOOD = 10  # rows


def flagged_rows(columns: list[Grouping], errors: Floats, seen: Bools, remarks: Remarks) -> Bools:
    """Rows that a column singles out, but not beyond doubt, are kept and named in a warning."""
    flagged = np.zeros(len(seen), dtype=bool)
    for column in columns:
        if column.role not in ("flag", "other flag"):
            continue
        lost = _says_lost(column.name, column.labels) & seen
        doubtful = np.zeros_like(lost)
        if STATES.intersection(words(last_field(column.name))):
            failed, doubtful = _by_status(column, errors, seen & ~lost)
            lost |= failed
        if column.role == "flag":
            flagged |= lost
        else:
            doubtful |= lost
        if doubtful.any() and (others := column.choices(seen & ~lost & ~doubtful)):
            remarks.warnings.append(
                f"{column.name} singles out {doubtful.sum():,} rows, but may not mean that they "
                f"are wrong, so they were kept. --where {others[0].value} leaves them out."
            )
    return flagged


def _by_status(column: Grouping, errors: Floats, seen: Bools) -> tuple[Bools, Bools]:
    """The rows whose status is a failure, and those whose status only differs from the good one.

    Makers number their statuses as they like, so the readings decide. The good status is the
    commonest, unless another's rows agree far better. Any other is a failure if the good one is 0
    or OK, or if its rows lie astray. A `state` is too often a mode for that.
    """
    failed, doubtful = np.zeros((2, len(seen)), dtype=bool)
    counts, named = column.counts(seen), set(words(last_field(column.name)))
    if not 1 < len(counts) <= MOST_GROUPS:
        return failed, doubtful
    rows = {
        word: seen & (column.labels.codes == column.labels.words.index(word)) for word in counts
    }
    values = {word: errors[own].clip(-1e30, 1e30) for word, own in rows.items()}
    centres = {word: np.median(own, axis=0) for word, own in values.items()}

    def away(word: str, other: str) -> float:
        return float(np.median(np.abs(values[word] - centres[other]).max(axis=1)))

    def is_live(word: str) -> bool:  # and not a code, or the last reading held
        return (
            counts[word] >= _FEWEST_GOOD and np.diff(values[word], axis=0).any(axis=1).mean() > 0.5
        )

    good = max(counts, key=counts.__getitem__)
    for word in filter(is_live, counts):
        if not is_live(good) or _ASTRAY * away(word, word) < away(good, good):
            good = word if away(good, word) > _ASTRAY * away(word, word) else good
    by_custom = _spelled(good) in _ALL_WELL and not named.isdisjoint({"status", "code"})
    by_custom &= is_live(good) or not any(map(is_live, counts))
    usual = max(away(good, good), resolution(values[good]))
    for word in counts.keys() - {good}:
        astray = away(word, good) > _ASTRAY * usual
        (failed if "state" not in named and (by_custom or astray) else doubtful)[rows[word]] = True
    return failed, doubtful


def _spelled(word: str) -> str:
    return "".join(filter(str.isalnum, word)).lower()


def _says_lost(name: str, labels: Labels) -> Bools:
    """The rows that a flag marks as not seen. A status counts only where it is in words."""
    spelled = set(words(last_field(name)))
    cells = list(map(_spelled, labels.words))
    bad = set(_LOST)
    numbered = set(filter(str.isdecimal, cells))
    is_code = numbered and spelled & STATES  # 0 may as well stand for all being well
    if not is_code and set(cells) - numbered - {"", "nan", "none"} <= _FALSE | _TRUE | _LOST:
        if spelled & BAD_FLAGS or (spelled & {"not", "no"} and spelled & GOOD_FLAGS):
            bad |= _TRUE
        elif spelled & GOOD_FLAGS:
            bad |= _FALSE
    lost: Bools = np.array([cell in bad for cell in cells])[labels.codes]
    return lost
