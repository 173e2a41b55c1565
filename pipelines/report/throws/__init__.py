"""Single throws: why one missed, its series, and its page, GIF and MCAP file."""
