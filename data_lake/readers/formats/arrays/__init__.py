"""Binary files of arrays and columns."""
