"""What surrounds any estimator: its interface, its input queue and the corrected pose."""
