"""A sample of the records, and the rules that choose the features from it."""
