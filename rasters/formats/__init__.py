"""One reader a product format. `recognise` picks among them by content."""
