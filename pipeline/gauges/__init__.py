"""Rain gauges: reading their tables, and adjusting a total to them."""
