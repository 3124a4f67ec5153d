"""Keeps the names of earlier releases importable after they have moved."""
