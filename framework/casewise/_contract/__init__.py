"""What a plugin is written against: the data, the measures, the protocols and the hooks."""
