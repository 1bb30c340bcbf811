"""Many series at once: each one's trackers, its joint model and its ranking of scores."""
