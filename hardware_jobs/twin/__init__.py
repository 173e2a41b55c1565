"""An emulated UR5e and D435 that the real client libraries can talk to."""
