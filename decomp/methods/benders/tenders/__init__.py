"""Pure integer recourse with few solutions, whatever the first stage: branching on what the first stage tenders."""
