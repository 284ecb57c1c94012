"""Finding plugins, validating them, and looking up what they contribute."""
