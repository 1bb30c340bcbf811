"""JSON records, their envelopes, and fast paths for decoding them."""
