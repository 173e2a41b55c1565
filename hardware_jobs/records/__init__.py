"""What the jobs leave in the lake."""
