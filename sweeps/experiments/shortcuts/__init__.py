"""Quicker ways to a product, for a community that is only its base, rescaled, plus a diagonal."""
