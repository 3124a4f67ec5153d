"""Playing a recording as devices on pseudo-terminals and loopback sockets."""
