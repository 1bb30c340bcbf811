"""Phase 3 of the paper, scoring: scores, the threshold, reasons and shift."""
