"""Consuming: fixed ranges, or as a member of a group."""
