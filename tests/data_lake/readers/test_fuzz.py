"""Damaged look-alikes are read or refused: no other error, no stray warning and no hang.

KENDAMA_FUZZ_SECONDS sets a long run, and KENDAMA_FUZZ_SEED another seed. Binary formats are decoded
by their libraries and are not damaged here.
"""

import itertools
import os
import random
import re
import signal
import time
import warnings

import numpy as np
import pytest

from data_lake.readers import read_capture
from data_lake.readers.formats.records.printed_line import parse_line
from data_lake.readers.formats.records.shapes import parse_by_shape
from kendama_core.errors import InputError
from tests.data_lake.readers.lab_text import TEXTS

SECONDS = float(os.environ.get("KENDAMA_FUZZ_SECONDS", "0"))
QUICK_CASES = 150
HANG = 20  # s of CPU for one file of under a megabyte
PIECES = [
    *",;\t \n\"'#%[](){}:=-/.\\|&*!²٣\0é",
    "---\n",
    "nan",
    "-inf",
    "1e999",
    "1e300",
    "0",
    "-1",
]
PIECES += ["x", "z", "mm", "id", "valid", "Frame", "None", "[]", ".0", "9" * 30, "- ", "w", "depth"]
OPTIONS = [{}, {}, {"target": "0"}, {"columns": ["x", "z"]}, {"columns": ["1"]}, {"where": "0=1"}]
OPTIONS += [{"truth_columns": ["0", "1", "2"]}, {"topic": "/cup"}, {"units": "mm"}]


def damage(text, others, rng):
    at = rng.randrange(len(text) + 1) if rng.random() < 0.5 else rng.randrange(300)
    rows, piece = text.split("\n"), rng.choice(PIECES)
    row = rng.randrange(min(len(rows), rng.choice([8, 999])))
    token = rng.choice(re.findall(r"\w+|\W", text[:2000]) or [""])
    changes = (
        lambda: text[:at] + piece + text[at:],
        lambda: (
            text[:at] + (piece + rng.choice(["", token])) * rng.choice([9, 900, 20_000]) + text[at:]
        ),
        lambda: text[:at] + text[at + rng.randrange(40) :],
        lambda: text[:at],
        lambda: text[at:],
        lambda: text[:at] + rng.choice(others)[rng.choice([0, at]) :],
        lambda: text.replace(token, rng.choice(["", piece])),
        lambda: "\n".join(rows[:row] + rows[row + 1 :]),
        lambda: "\n".join([*rows[:row], rows[row][: rng.randrange(20)], *rows[row + 1 :]]),
        lambda: "\n".join(rows[:row] + rows[row : row + 1] * 30 + rows[row:]),
    )
    return rng.choice(changes)()[:500_000]


@pytest.fixture
def watchdog():
    before = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("the reader hangs"))
    yield lambda: signal.setitimer(signal.ITIMER_VIRTUAL, HANG)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, before)


def test_damaged_text_is_read_or_refused(tmp_path, watchdog):
    rng = random.Random(int(os.environ.get("KENDAMA_FUZZ_SEED", "0")))
    ball = np.random.default_rng(0).normal([0.3, -0.1, 1.3], 0.003, (14, 3)).round(5)
    layouts = [write(ball, ball + 0.2) for write in TEXTS.values()]
    texts, path, read = [text for text, _ in layouts], tmp_path / "capture", 0
    end = time.process_time() + SECONDS
    for case in itertools.count():
        if case >= QUICK_CASES and time.process_time() > end:
            break
        text, options = rng.choice(layouts)
        for _ in range(rng.randint(1, 4)):
            text = damage(text, texts, rng)
        path.write_text(text, encoding="utf-8")  # a failure leaves its file here
        watchdog()
        try:
            # Not for the whole test, or pytest would fail it for another test's garbage.
            with warnings.catch_warnings(action="error"):
                reading = read_capture(path, **options | rng.choice(OPTIONS))
        except InputError:
            continue
        read += 1
        assert reading.samples.shape == (len(reading.source_rows), len(reading.axes))
        assert np.isfinite(reading.samples).all()
        assert (np.diff(reading.source_rows) > 0).all()
    print(f"{case:,} files, {read:,} read and the rest refused")
    assert read > case / 10


@pytest.mark.parametrize(
    "line",
    [
        "[INFO] [{}.{}] [cam_2]: tag {} at x={}.{} y=-{}.{} z={}.{}e-{} m",
        "{}-{}-{} {}:{}:{},{} frame{} img_{}.png tag_{}: ({}.{}, {}.{}) {}px",
        "{}C{}E[{}.{},{}.{}]={}.{} le_us={} est[{}.{},{}.{},{}]",
        "x: {},{} y: {},{} id={} name=cup{} np.float64({}.{}) {}.{}lux {{'q': [{}. {}.]}}",
        "marker {} ({}mm):",
        "{} " * 30,
    ],
)
def test_a_line_that_is_parsed_by_its_shape_gives_what_it_gives_alone(line):
    rng = np.random.default_rng(0)
    for sizes in rng.choice([1, 2, 2, 3, 4, 7], (60, line.count("{}"))):
        for heading in ("", "ball", ""):
            text = line.format(*("".join(map(str, rng.integers(0, 10, size))) for size in sizes))
            assert parse_by_shape(text, heading) == parse_line(text, heading), text
