"""What users are shown: legends and HTML pages."""
