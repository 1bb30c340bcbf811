"""Which fields are scored, and decoding them into a matrix."""
