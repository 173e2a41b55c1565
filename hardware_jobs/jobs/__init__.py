"""What a lab does with its station: one file for each job, and the checks before a throw."""
