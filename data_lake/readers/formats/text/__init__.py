"""Text that a logger, a spreadsheet or a script wrote."""
