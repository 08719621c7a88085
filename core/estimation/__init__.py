"""Rain from satellite images: the models, and their calibration on the radar."""
