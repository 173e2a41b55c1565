"""Camera and robot drivers, their safety rules and the twin."""
