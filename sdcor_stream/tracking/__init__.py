"""A small tracker for each field of each series: it judges a reading, then learns from it."""
