"""The mathematics and physics: arrays in, small typed results out."""
