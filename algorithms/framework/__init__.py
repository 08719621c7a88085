"""What the toolbox entries share: their base class, and declaring and reading parameters."""
