"""Controllers, their estimators and the swing-up planner."""
