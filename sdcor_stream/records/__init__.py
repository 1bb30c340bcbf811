"""Bytes to feature matrices, and scores and models to bytes."""
