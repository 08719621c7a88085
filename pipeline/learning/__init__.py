"""Learning from past scenes, and verifying a result."""
