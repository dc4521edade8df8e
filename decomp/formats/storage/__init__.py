"""The stored formats, saved results and checkpoints: versioned, and free of pickle."""
