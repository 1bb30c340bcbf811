"""`watch` and `notify`: from a topic of scores to the people who must know."""
