# Installs the package as the README says on each system, runs its first study, and runs the tests that suit it.
name: platforms
on: [push, pull_request]
permissions:
  contents: read
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, macos-15-intel, windows-latest]
        python: ["3.11", "3.13"]
        include: [{os: ubuntu-latest, python: "3.14"}]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --prefer-binary -e ".[dev]"
      - run: foodweb run study=tour replicates=5
      - run: foodweb report tour.zarr
      # The tests of signals need POSIX, and Windows forbids the awkward file names of two more.
      - if: runner.os == 'Windows'
        run: >-
          python -m pytest -q -n auto -m "not slow and not slurm" tests/foodweb tests/store
          tests/sweeps/test_community.py tests/sweeps/test_designs.py tests/sweeps/test_extension.py
          tests/sweeps/test_growth.py tests/sweeps/test_own_experiment.py tests/sweeps/test_stages.py
        env:
          CI: ""  # So that tests which need the published data skip.
      - if: runner.os != 'Windows'
        run: python -m pytest -q -n auto -m "not slow and not slurm"
        env:
          CI: ""
