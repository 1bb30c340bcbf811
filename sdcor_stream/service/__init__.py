"""Epochs, live scoring, files and workers: the method put to work."""
