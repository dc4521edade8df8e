"""What a run shows to people: progress, reports and plots."""
