"""A labelled grid in Zarr that survives crashes and grows. Internal; docs/store.md has the format."""
