"""Incidents: what a person is told, made from scores alone."""
