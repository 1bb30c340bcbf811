"""Messages that hold many readings, and the formats that say which series each belongs to."""
