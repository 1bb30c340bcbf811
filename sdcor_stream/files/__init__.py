"""Chunked readers and writers of files."""
