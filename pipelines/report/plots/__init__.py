"""Figures for the Dagster UI and the report. They need no display and no OpenGL."""
