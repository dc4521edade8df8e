"""Workers, the coordinator, jobs and checkpoints. This package knows no mathematics."""
