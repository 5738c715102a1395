"""The march through time: its output, its monitors and its choice of steps."""
