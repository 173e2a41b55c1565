"""The mathematics and physics: arrays in, small typed results out.

The names exported here are Kendama's Python interface. Every other module is internal.
"""

from kendama_core.control.settings import TubeSettings
from kendama_core.errors import InputError, KendamaError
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
    "Polytope",
    "Tube",
    "TubeSettings",
    "build_tube",
    "confidence_support",
    "to_pytope",
]
