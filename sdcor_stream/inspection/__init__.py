"""Inspecting a sample: each field's role, and the --group-by and --time to suggest."""
