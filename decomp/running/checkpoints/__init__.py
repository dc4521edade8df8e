"""Checkpoints: the coordinator's state in a file, from which a solve goes on."""
