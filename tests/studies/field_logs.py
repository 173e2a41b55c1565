"""Fit each real log's first half, and count what its second half does.

Usage: python -m tests.studies.field_logs FOLDER (docs/noise-results.md lists the logs)
"""

import sys
from pathlib import Path

import numpy as np

from data_lake.readers import read_capture
from kendama_core.noise import confidence_support

COLUMNS = {
    "d435_wall_depth_cm.csv": None,
    "realsense_aruco_a_noheader_m.txt": None,
    "realsense_aruco_b_noheader_m.txt": None,
    "d435_aruco_rest_start_m.csv": ["tVec0_0", "tVec0_1", "tVec0_2"],
    "stereo_webcam_ball_blanks_m.csv": None,
    "d435_aruco_rest_end_zero_sd_m.csv": ["xCV0", "yCV0", "zCV0"],
}


def main(folder: Path) -> None:
    print(
        "log | method | effective n | promised share | set aside | outside | width over the range"
    )
    for name, columns in COLUMNS.items():
        samples = read_capture(folder / name, columns=columns).samples
        fitted, later = np.split(samples, [len(samples) // 2])
        for method in ("auto", "bootstrap"):
            support = confidence_support(fitted, method=method)
            outside = 1 - support.box.contains(later).mean()
            width = ((support.upper - support.lower) / np.ptp(samples, axis=0)).max()
            print(
                f"{name} | {support.method} | {support.effective_n} of {support.n} | "
                f"{support.coverage:.1%} | {len(support.set_aside)} | {outside:.1%} | {width:.2f}"
            )


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
