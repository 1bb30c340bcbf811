"""Measures against labels, and the demo's telemetry."""
