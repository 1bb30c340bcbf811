"""Arithmetic for all three phases: moments, Gaussians, distances, missing values and DBSCAN."""
