"""A casewise plugin."""
