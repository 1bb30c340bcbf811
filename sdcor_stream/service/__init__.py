"""The method put to work."""
