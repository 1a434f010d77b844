"""Reading studies, and asking them questions."""
