"""The statistics of catch rates."""
