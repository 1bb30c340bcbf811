"""Phase 2 of the paper, scalable clustering: from chunks to the final clusters."""
