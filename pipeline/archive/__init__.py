"""Many cycles: finding, pairing, resuming and adding up."""
