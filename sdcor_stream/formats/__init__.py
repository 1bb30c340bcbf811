"""From a record's bytes to its fields."""
