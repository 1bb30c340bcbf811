"""Consuming: fixed offset ranges, or as a member of a consumer group."""
