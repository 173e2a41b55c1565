"""An arm: its kinematics, its mass and shape, and how its joints answer commands."""
