"""Tables of radar sites and rain gauges, as people type, publish and save them."""
