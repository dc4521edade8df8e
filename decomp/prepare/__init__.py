"""What happens to a model before a method sees it, each step beside its inverse."""
