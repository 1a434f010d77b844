"""The papers' results beside this project's. `make reproduce` runs every study and writes the page."""
