"""Metrics, health, logs, progress and the report."""
