"""From the fields that `--time` names to milliseconds since 1970."""
