"""Counts and warnings, and what a node reports of them."""
