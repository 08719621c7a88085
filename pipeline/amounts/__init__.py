"""Amounts for hydrologists: sums adjusted to gauges, and rain over areas."""
