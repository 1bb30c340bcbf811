"""Connecting to a cluster and its Schema Registry: settings, clients and their errors."""
