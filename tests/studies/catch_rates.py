"""The table of docs/results.md: both controllers on every rig and game, at n = 50 and seed 0."""

import tempfile
from pathlib import Path

from tests.studies.common import kendama

CASES = [
    ("ideal", "--catch-only", 0.025),
    ("ur5e", "--catch-only", 0.005),
    ("ur5e", "--catch-only", 0.025),
    ("ur5e", "--full-game", 0.005),
    ("ur5e", "--full-game", 0.025),
]


def main() -> None:
    print("| Rig | Game | sigma | soft | Biased | Ball spins | Mean bound | Held | paper |")
    with tempfile.TemporaryDirectory() as folder:
        home, spinning = Path(folder), Path(folder) / "spinning.toml"
        spinning.write_text("scene.ball_spins = true")
        for rig, game, sigma in CASES:
            case = ("campaign", "--n", 50, "--rig", rig, game, "--noise-sigma", sigma)
            paper, soft = kendama(home, *case)["rows"]
            variants = (("--noise-mean", "0.01,0.01"), ("--config", spinning))
            biased, spun = (
                kendama(home, *case, "--controller", "soft", *more)["rows"][0] for more in variants
            )
            print(
                f"| {rig} | {soft['game']} | {sigma} "
                f"| {soft['catch_rate']:.1%} ({soft['own_ci_low']:.1%}–{soft['own_ci_high']:.1%}) "
                f"| {biased['catch_rate']:.1%} | {spun['catch_rate']:.1%} "
                f"| {1000 * soft['landing_bound_mean']:.0f} mm "
                f"| {soft['bounds_held']} of {soft['bounds_given']} | {paper['catch_rate']:.1%} |",
                f"soft's misses: {soft['misses']}; paper's: {paper['misses']}",
                flush=True,
            )
        hardest = ("campaign", "--n", 50, "--rig", "ur5e", "--controller", "soft")
        rates = [kendama(home, *hardest, "--seed", k)["rows"][0]["catch_rate"] for k in range(1, 6)]
        print("ur5e, catch, 0.025, on seeds 1 to 5:", rates)


if __name__ == "__main__":
    main()
