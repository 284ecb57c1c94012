"""The effect of moving rows a little."""
