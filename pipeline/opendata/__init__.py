"""Open radar and satellite feeds: finding files in their buckets, and fetching them."""
