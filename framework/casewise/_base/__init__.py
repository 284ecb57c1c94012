"""What every layer needs: errors, checks of options, limits, threads, progress and labels."""
