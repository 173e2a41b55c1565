"""The sensors and the schedule. None of them can start a job that moves a robot."""
