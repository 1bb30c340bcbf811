"""Phase 1 of the paper, sampling: from a reservoir to the initial model."""
