"""Records that are read with a schema from Schema Registry."""
