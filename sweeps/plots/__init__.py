"""Figures of a study. Each takes a slice, has a panel for each remaining combination, and is returned."""
