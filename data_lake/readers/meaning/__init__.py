"""Deciding what a table means: which columns and rows are the target, and in what unit."""
