# Each target sets up its own environment in .venv, and needs only Python 3.11 to 3.13.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test test-slow test-slurm lint bench reproduce docs clean

demo: $(READY)
	$(BIN)/foodweb run study=tour
	$(BIN)/foodweb report tour.zarr

test: $(READY)
	$(BIN)/pytest -q -n 2 -m "not slow and not slurm"

test-slow: $(READY)
	$(BIN)/pytest -q -n 2 -m slow

test-slurm: $(READY)
	tests/slurm.sh $(BIN)/pytest -q -m slurm

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every benchmark runs, and the target fails if any missed its mark. Choose some with BENCH="solver scale".
BENCH ?= solver studies scale evolution maxent
bench: $(READY)
	status=0; for name in $(BENCH); do $(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

reproduce: $(READY)
	$(BIN)/python -m reproduce

docs: $(READY)
	$(BIN)/python -c "from sweeps.commands.reference import reference_page as p; print(p(), end='')" > docs/parameters.md

clean:
	rm -rf .venv build dist tour.zarr tour.png tour.html

$(READY): pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-compile -r requirements-dev.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	touch $@
