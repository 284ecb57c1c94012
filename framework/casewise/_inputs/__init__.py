"""From the user's table or file to checked `Data`."""
