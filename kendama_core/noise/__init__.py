"""Camera noise: its model, its diagnosis, and the boxes that bound it."""

from kendama_core.noise.calibration import calibration_factor
from kendama_core.noise.check import SupportCheck, check_support
from kendama_core.noise.diagnosis import Diagnosis, Finding, diagnose
from kendama_core.noise.support import ConfidenceSupport, confidence_support
from kendama_core.noise.truncated_normal import (
    TruncatedNormal,
    fit_truncated_normal,
)

__all__ = [
    "ConfidenceSupport",
    "Diagnosis",
    "Finding",
    "SupportCheck",
    "TruncatedNormal",
    "calibration_factor",
    "check_support",
    "confidence_support",
    "diagnose",
    "fit_truncated_normal",
]
