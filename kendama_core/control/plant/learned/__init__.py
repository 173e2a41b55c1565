"""A plant's model and margins, learned from a log of its inputs and outputs."""
