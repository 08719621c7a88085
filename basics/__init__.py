"""What every layer needs: errors, the log, translation, times and the version."""
