"""Catch rates on measured captures that break the paper's model: the table of docs/results.md.

Usage: python -m tests.studies.real_noise [SEED]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from pipelines.games.planar import tables
from pipelines.report.blocks import interval_cells
from tests.studies.common import kendama
from tests.studies.noises import NOISES

ROWS, THROWS = 9000, 600
CASES = [  # noise, its scale in m, controller, rig
    ("Normal", 0.022, "paper", "ideal"),
    ("1% glitches", 0.005, "soft", "ur5e"),
    ("1% glitches in runs of 5", 0.005, "soft", "ur5e"),
    ("Student t, 3 degrees", 0.005, "soft", "ur5e"),
    ("AR(1), 0.8", 0.005, "soft", "ur5e"),
]


def main(seed: int) -> None:
    print(
        "noise | caught | these | new capture | outside | controller |", " | ".join(tables.HEADER)
    )
    with tempfile.TemporaryDirectory() as folder:
        home, log = Path(folder), Path(folder, "log.csv")
        (home / "kendama.toml").write_text("compute.workers = 1")
        for name, scale, controller, rig in CASES:
            samples = scale * NOISES[name].draw(np.random.default_rng(seed), (1, ROWS, 2))[0]
            np.savetxt(log, samples + np.array([0.3, 1.2]), "%.7f", ",", header="x,z", comments="")
            file = ("--capture", log, "--truth", "0.3,1.2", "--units", "m", "--n", "50,200,2000")
            game = ("--controller", controller, "--rig", rig, "--rollouts", THROWS, "--seed", seed)
            for row in kendama(home, "campaign", *file, *game)["rows"]:
                rate = f"{row['catch_rate']:.1%}", *interval_cells(row)
                outside = f"{row['noise_outside_support'] / THROWS:.0%}"
                print(
                    name,
                    *rate,
                    outside,
                    row["controller"],
                    *tables.cells(row),
                    sep=" | ",
                    flush=True,
                )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
