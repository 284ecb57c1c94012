"""The search for the few cases whose removal matters most."""
