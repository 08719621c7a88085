"""Where things are: on the ellipsoid, under the sun, and in a grid of pixels."""
