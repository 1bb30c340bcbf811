"""Producing, with transactions and without."""
