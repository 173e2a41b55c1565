"""The UR5e driver and its safety rules."""
