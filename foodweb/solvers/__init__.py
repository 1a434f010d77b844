"""The rightmost eigenvalue, or just its sign. Each fast path gives way to LAPACK when unsure."""
