import numpy as np
import pytest

from data_lake.captures import store_capture
from data_lake.store import to_table
from data_lake.store.version import Recipe
from pipelines.audit.refits import due_refits

ON_ARM = {"rig": {"name": "ur5e"}, "campaign": {"controllers": ["soft"], "rollouts": 1}}


def test_only_a_run_that_leaves_w_refits_it_and_the_others_are_pooled(home, build):
    samples = np.random.default_rng(0).uniform(-0.01, 0.01, (200, 2))
    capture = store_capture(home.lake(), samples, source="file", name="a", truth_known=True)

    def w_after(residual, source="hardware"):
        configs = build(home, ON_ARM, capture).require("controller_configs")
        throw = {"controller": "soft", "n": 50, "window": 0, "throw": 0, "caught": True}
        rows = to_table("hardware_rollouts", [throw | {"residual_x": residual, "residual_z": 0.0}])
        home.lake().write(Recipe("hardware_rollouts", [configs.ref], {"source": source}), rows)
        assert due_refits(home, home.lake())
        return (
            build(home, ON_ARM, capture).require("tracking_disturbance").records()[0]["w_upper_x"]
        )

    assert w_after(0.01, "twin") == 0
    assert w_after(None) == 0  # a throw cut short
    assert w_after(0.001) == w_after(0.0012) == w_after(0.0005) == pytest.approx(0.00125)
    assert [len(pool) - 1 for pool in build(home, ON_ARM, capture).hardware_pools()] == [1, 2, 2]
    assert w_after(0.002) == pytest.approx(0.0025)
    ideal = build(home, ON_ARM | {"rig": {"name": "ideal"}}, capture)
    assert ideal.require("tracking_disturbance").records()[0]["source"] == "configured"
