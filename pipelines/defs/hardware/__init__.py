"""The Dagster jobs that use the camera and the robot, or their twin."""
