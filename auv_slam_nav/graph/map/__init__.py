"""The keyframes: keeping them few, saving them, and finding the vehicle among saved ones."""
