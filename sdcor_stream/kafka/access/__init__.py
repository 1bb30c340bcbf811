"""Reaching a cluster and its registry: settings, clients, and why they are refused."""
