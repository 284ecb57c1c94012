"""The core as a plugin."""
