"""Data association: from a scan to its registration, and from that to match factors."""
