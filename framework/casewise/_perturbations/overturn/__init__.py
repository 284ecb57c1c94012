"""How few cases overturn a coefficient: a set that does it, and a proof that fewer cannot."""
