"""Claims: what a study supports, as data. `docs/development.md` says how to add a kind."""
