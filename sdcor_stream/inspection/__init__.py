"""What a sample says of its fields, and the flags that it supports."""
