"""JSON records, their envelopes, and the quick ways through them."""
