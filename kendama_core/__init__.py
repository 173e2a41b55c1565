"""The mathematics and physics: arrays in, small typed results out.

The names exported here are Kendama's Python interface. Every other module is internal. They load
on first use, so that a worker or a device's process pays only for the modules that it needs.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kendama_core.control.load import load_controller
    from kendama_core.control.plant.design import PlantDesign, design_controller
    from kendama_core.control.plant.disturbance import learn_disturbance
    from kendama_core.control.plant.learned.design import design_from_log
    from kendama_core.control.plant.settings import Plant, PlantLimits
    from kendama_core.errors import InputError, KendamaError
    from kendama_core.games.lab.practice.own_rig import LearnedGame, learn_to_play
    from kendama_core.games.planar.control.paper.settings import TubeSettings
    from kendama_core.noise import ConfidenceSupport, confidence_support
    from kendama_core.sets.box import Box
    from kendama_core.sets.polytope import Polytope
    from kendama_core.sets.second_proof import to_pytope
    from kendama_core.sets.tube import Tube, build_tube

__all__ = [
    "Box",
    "ConfidenceSupport",
    "InputError",
    "KendamaError",
    "LearnedGame",
    "Plant",
    "PlantDesign",
    "PlantLimits",
    "Polytope",
    "Tube",
    "TubeSettings",
    "build_tube",
    "confidence_support",
    "design_controller",
    "design_from_log",
    "learn_disturbance",
    "learn_to_play",
    "load_controller",
    "to_pytope",
]
_MODULES = (
    "errors",
    "sets.polytope",
    "sets.tube",
    "sets.second_proof",
    "games.planar.control.paper.settings",
    "control.plant.settings",
    "noise",
    "control.plant.disturbance",
    "control.plant.design",
    "control.plant.learned.design",
    "control.load",
    "games.lab.practice.own_rig",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in (import_module(f"{__name__}.{path}") for path in _MODULES):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
