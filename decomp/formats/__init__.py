"""Readers and writers of models, block files and solutions."""
