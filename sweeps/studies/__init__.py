"""Creating, resuming, widening and merging studies."""
