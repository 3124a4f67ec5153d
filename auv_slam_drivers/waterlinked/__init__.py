"""Water Linked A50 DVL, over its serial line or its TCP service."""
