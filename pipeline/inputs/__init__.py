"""What each input is, and whether the inputs belong together."""
