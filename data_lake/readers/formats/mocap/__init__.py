"""Exports of motion capture systems, which name their markers and state their units."""
