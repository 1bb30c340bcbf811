"""--every: events become windows, and each group's window is one row."""
