"""A study with no driver: cut into parts, each of which fills a store of its own, and gathered afterwards."""
