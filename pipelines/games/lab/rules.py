"""The lab game's defaults, and the settings that it accepts."""

from pipelines.settings import Layer, Settings
from pipelines.settings.layers import named

# Each of its n costs a plan, and each throw far more than a planar one.
CAMPAIGN: Layer = {
    "n": (50, 200, 500, 2000),
    "windows": 5,
    "rollouts": 200,
    "controllers": ("planned",),
    "full_game": True,
}
FLAGS: tuple[str, ...] = ("toy", "arm", "camera", "labs", "world", "practice")
OWN_CAPTURE = (
    "A lab films its own, across the region of the flight: launch the job lab_campaign, or run "
    "`kendama campaign --rig lab`. To give it your camera's noise, set [noise.lab]"
)
_N_ON_ARM = 500


def check(settings: Settings) -> None:
    planar = ("servo_gain", "max_acceleration", "workspace", "lag", "latency")
    settings.rig.refuse(*planar, "reveals_ball_velocity")
    if not settings.campaign.full_game:
        raise ValueError("the lab rig plays only the full game, from a hanging ball")


def sweep(settings: Settings, simulated: bool) -> list[list[Layer]]:
    """Each lab's overrides are those of that lab alone."""
    swept, first = settings.sweep, settings.campaign.seed
    seeds = range(first, first + swept.labs) if simulated else ()
    return [
        [
            {"rig": {"max_joint_acceleration_degrees": a}}
            for a in swept.max_joint_acceleration_degrees
        ],
        [{"campaign": {"practice": k}, "sweep": {"practice": []}} for k in swept.practice],
        [{"campaign": {"seed": seed}, "sweep": {"labs": 1}} for seed in seeds],
    ]


def on_arm(wanted: Layer) -> Layer:
    n = None if "n" in wanted.get("campaign", ()) else [_N_ON_ARM]
    own = {"practice": 0} if wanted.get("campaign", {}).get("practice") else {}  # it is the arm's
    return {
        "rig": {"name": "lab"},
        "toy": {"name": named(wanted, "toy") or "kendama"},
        "lab": {"arm": wanted.get("lab", {}).get("arm")},
        "campaign": {"controllers": ["planned"], "full_game": True, "n": n} | own,
    }
