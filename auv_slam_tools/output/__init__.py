"""The files that a run writes, and the figures in them."""
