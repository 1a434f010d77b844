"""The stages of a community matrix. `docs/engine.md` follows a sample through them."""
