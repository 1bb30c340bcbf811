"""The commands on a topic: epochs, their state, the replay, and live scoring."""
