"""The config's schema, its layers, and the home that it applies to."""

from pipelines.settings.layers import Layer, merge, read_layer
from pipelines.settings.schema import ComputeSettings, ScheduleSettings, Settings, explain, resolve

__all__ = [
    "ComputeSettings",
    "Layer",
    "ScheduleSettings",
    "Settings",
    "explain",
    "merge",
    "read_layer",
    "resolve",
]
