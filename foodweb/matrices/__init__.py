"""From a web to a community matrix, and the verdict on it."""
