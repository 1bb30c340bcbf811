"""The web view of `monitor`: pages for a person, and the same as JSON."""
