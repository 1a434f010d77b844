"""Parameters, designs, seeds and batches. No ecology, and no input or output."""
