"""Turning a study into tasks, running them, and storing what comes back."""
