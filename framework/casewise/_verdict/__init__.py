"""Which cases deserve a look, and why."""
