"""What scoring gives: each record's score, and their totals."""
