"""One file for each command. Its first line is its summary in `kendama --help`."""
