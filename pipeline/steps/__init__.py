"""The steps of the method. Each is a job of its own, and a part of `combine`."""
