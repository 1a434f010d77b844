"""What is measured on a finished community, simulated and predicted."""
