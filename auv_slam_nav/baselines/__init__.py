"""Published methods, kept for comparison with the graph estimator."""
