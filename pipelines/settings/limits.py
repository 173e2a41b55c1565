"""Limits on the size of a campaign: far above real use, and below what would exhaust a machine."""

import math

from kendama_core.errors import InputError
from pipelines.settings.schema import Settings

MOST_STEPS = 100_000  # of the physics, in one throw with its swing-up
MOST_POINTS = 1_000  # of a sweep
MOST_THROWS = 100_000_000  # of a whole campaign
_MOST = {
    "scene.duration": 60,
    "rig.frame_rate": 1_000,
    "rig.latency": 10,
    "campaign.rollouts": 10_000_000,
    "schedule.rollouts": 10_000_000,
    "compute.workers": 1_024,
}
_MOST_SIZES = 100  # values of n


def check_size(settings: Settings) -> None:
    """Refuse a campaign that is too large, naming the setting."""
    for key, most in _MOST.items():
        section, name = key.split(".")
        if (value := getattr(getattr(settings, section), name) or 0) > most:
            raise InputError(f"{key} = {value:,} is above the limit of {most:,}")
    scene, campaign = settings.scene, settings.campaign
    sizes = {name: len(v) if isinstance(v, tuple) else v for name, v in settings.sweep}
    swept = {f"sweep.{name}": size for name, size in sizes.items() if size > 1}
    points = math.prod(swept.values())
    steps = (scene.duration + settings.swing.duration) / scene.timestep
    throws = campaign.rollouts * len(campaign.n) * len(campaign.controllers) * points
    for what, count, unit, most in (
        (f"scene.timestep = {scene.timestep:g}", steps, "steps a throw", MOST_STEPS),
        ("campaign.n", len(campaign.n), "values", _MOST_SIZES),
        (" x ".join(swept), points, "points", MOST_POINTS),
        (f"campaign.rollouts = {campaign.rollouts:,}", throws, "throws in all", MOST_THROWS),
    ):
        if count > most:
            raise InputError(f"{what} gives {count:,.0f} {unit}, above the limit of {most:,}")
