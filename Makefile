# Each target sets up its own environment in .venv, and needs only Python 3.11 to 3.14.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PIP := $(BIN)/pip install --quiet --disable-pip-version-check
# Packages are compiled as they are first imported, and not at installation, so that work must be kept.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-slurm test-hosts test-kills test-accuracy lint bench reproduce docs gallery clean

demo: $(READY)
	$(BIN)/foodweb run study=tour
	$(BIN)/foodweb report tour.zarr

test: $(READY)
	$(BIN)/pytest -q -n 2 -m "not slow and not slurm and not hosts"

test-slow: $(READY)-slow
	$(BIN)/pytest -q -n 2 -m slow

test-slurm: $(READY)
	tests/slurm.sh $(BIN)/pytest -q -m slurm

test-hosts: $(READY)
	tests/hosts.sh $(BIN)/pytest -q -m hosts

test-kills: $(READY)
	KILLS=300 $(BIN)/pytest -q -s tests/sweeps/test_kills.py

test-accuracy: $(READY)
	$(BIN)/python benchmarks/accuracy.py

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every benchmark runs, and the target fails if any missed its mark. Choose some with BENCH="solver scale".
BENCH ?= solver measures studies overheads scale evolution maxent collections_of_webs equilibria ensembles theory
bench: $(READY)
	status=0; for name in $(BENCH); do $(BIN)/python benchmarks/$$name.py || status=1; done; exit $$status

reproduce: $(READY)
	$(BIN)/python -m reproduce

docs: $(READY)
	$(BIN)/python docs/generate.py

gallery: $(READY)
	$(BIN)/python docs/gallery.py

clean:
	rm -rf .venv build dist tour.zarr tour.png tour.html

$(READY): pyproject.toml requirements-dev.txt
	$(PYTHON) -m venv .venv
ifeq ($(shell uname -sm),Darwin x86_64)
	$(PIP) --prefer-binary -e ".[dev]"  # Several of the pinned versions have no wheel for Intel Macs.
else
	$(PIP) --no-deps --no-compile -r requirements-dev.txt
	$(PIP) --no-deps --no-build-isolation -e .
endif
	touch $@

$(READY)-slow: $(READY) requirements-slow.txt
	$(PIP) --no-deps --no-compile -r requirements-slow.txt
	touch $@
