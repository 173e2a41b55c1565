"""Benchmarks. Each times Kendama and a baseline in turn, in one process."""

from pipelines.bench.campaign import time_campaign, time_labs
from pipelines.bench.lab import time_lab
from pipelines.bench.own import time_own
from pipelines.bench.plant import time_plant
from pipelines.bench.practice import time_practice
from pipelines.bench.sets import time_sets
from pipelines.bench.steps import time_steps
from pipelines.bench.throws import time_cores, time_throws

BENCHMARKS = {
    "throws": time_throws,
    "steps": time_steps,
    "sets": time_sets,
    "cores": time_cores,
    "lab": time_lab,
    "labs": time_labs,
    "practice": time_practice,
    "own": time_own,
    "plant": time_plant,
    "campaign": time_campaign,
}
