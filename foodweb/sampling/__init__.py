"""Random streams, and compiled draws that equal NumPy's own."""
