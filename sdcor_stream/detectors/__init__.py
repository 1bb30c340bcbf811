"""Detectors: what gives a batch of rows its scores. `detector.py` has the interface."""
