"""What a run in context remembers of each group, and the baselines that it fits from that."""
