"""A scan as the graph holds it, and several of them as a local map."""
