"""What outlives a process: the model's JSON and the state's entries, with their versions."""
