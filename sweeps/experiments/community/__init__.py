"""`experiment=community`: web → pairs → indirect effects → diagonal."""
