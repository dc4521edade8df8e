"""One solve on a coordinator: its steps, its events and its checkpoints."""
