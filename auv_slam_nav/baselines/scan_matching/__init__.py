"""The three filters that match scans with probabilistic ICP."""
