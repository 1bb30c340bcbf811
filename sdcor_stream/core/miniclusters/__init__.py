"""What phases 1 and 2 share: miniclusters, their members, and which of them are normal."""
