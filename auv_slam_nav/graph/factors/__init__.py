"""The model of each navigation sensor, and the factors that it gives."""
