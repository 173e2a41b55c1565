"""Sets, their invariance and the tube built from them."""
