"""Registers both games with Gymnasium, as kendama/Lab-v0 and kendama/Planar-v0.

The environments are built by a campaign's own stages, so they live beside those.
"""

import gymnasium

for _name, _rig in (("Lab", "lab"), ("Planar", "ideal")):
    gymnasium.register(
        f"kendama/{_name}-v0",
        entry_point="pipelines.envs:GameEnv",
        vector_entry_point="pipelines.envs:GameVectorEnv",
        kwargs={"rig": _rig},
    )
