"""What a lab has: the UR5e, the toy and the camera, and how their unknowns are identified."""
