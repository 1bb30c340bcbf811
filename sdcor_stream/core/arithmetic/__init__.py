"""What all three phases compute with: moments, Gaussians, distances, gaps and DBSCAN."""
