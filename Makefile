PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = $(BIN)/python -m pytest -q
MPIEXEC = $(BIN)/mpiexec
OPEN_MPI = mpiexec.openmpi --allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo
MPI_TESTS = $(shell grep -rl --include='test_*.py' 'mark\.mpi' tests)
RANKS ?= 2
UPDATE ?= forward
ATTRACTION ?= new-state
READING = --update $(UPDATE) --attraction $(ATTRACTION)
PREVIEW = results/preview/$(UPDATE)-$(ATTRACTION)
SHORTER ?= --steps 40000 --replicas 1
# One more than there are cores, since the tests under SLURM mostly wait.
WORKERS ?= $(shell nproc | awk '{ print ($$1 < 6 ? $$1 + 1 : 6) }')
SCRIPTS = $(BIN)/python analysis/scripts
PIP_INSTALL = pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt
NEWEST = $(shell sed -n 's/.*Programming Language :: Python :: \([0-9.]*\)".*/\1/p' pyproject.toml | tail -n 1)
NEWEST_PYTHON ?= PYENV_VERSION=$(NEWEST) python$(NEWEST)

unexport PYTHONDONTWRITEBYTECODE  # modules are compiled at their first use, not at install

.PHONY: quickstart test test-ranks test-slow test-mpio test-newest lint benchmark lock paper preview figures gallery

quickstart: $(VENV)/with-mpich  ## install, run a small sweep on two ranks, and write its report
	$(MPIEXEC) -n 2 $(BIN)/mpispp jobs/quickstart.toml
	$(BIN)/mpispp-analysis report results/quickstart

test: $(VENV)/with-mpich $(VENV)/with-dev
	$(BIN)/python -m tests.warm_up
	$(PYTEST) -m 'not slow and not mpi' --numprocesses $(WORKERS) --dist loadgroup
	$(MAKE) --no-print-directory test-ranks

test-ranks:  ## the tests under pytest-mpi, on 2, 3 and 4 ranks; only rank 0 reports
	for others in 1 2 3; do \
		$(MPIEXEC) -n 1 $(PYTEST) -m mpi --only-mpi $(MPI_TESTS) : \
			-n $$others $(BIN)/python -m pytest -m mpi --only-mpi $(MPI_TESTS) \
			-p no:terminal -p no:cacheprovider -o addopts=--import-mode=importlib || exit; \
	done

test-slow: $(VENV)/with-mpich $(VENV)/with-dev  ## long validation: steady states, 1,000 kills, coverage
	$(PYTEST) -m slow

# Needs Debian's openmpi-bin, libopenmpi-dev, libhdf5-openmpi-dev and pkg-config.
test-mpio: .venv-mpio/ready  ## the tests on ranks again, with Open MPI and h5py's own mpio driver
	.venv-mpio/bin/python -c 'import h5py; assert h5py.get_config().mpi'
	$(MAKE) --no-print-directory test-ranks VENV=.venv-mpio MPIEXEC='$(OPEN_MPI)'

test-newest: .venv-newest/ready  ## a short run, its report and the quickest tests, on the newest Python
	.venv-newest/bin/python --version
	rm -rf results/newest
	.venv-newest/bin/mpiexec -n 2 .venv-newest/bin/mpispp jobs/quickstart.toml --steps 2000 --output results/newest
	.venv-newest/bin/mpispp-analysis report results/newest
	.venv-newest/bin/python -m pytest -q tests/rules/test_mistakes.py tests/rules/test_graphs.py tests/test_format_1.py

paper: $(VENV)/with-mpich  ## simulate and draw all of docs/paper.md; run it again to resume
	for job in fig1 fig2 fig3 fig4 fig5 fig6 fig7 readings starts short large; do \
		$(MPIEXEC) -n $(RANKS) $(BIN)/mpispp jobs/$$job.toml || exit; \
	done
	$(SCRIPTS)/paper_data.py results/paper docs/paper
	$(MAKE) --no-print-directory figures

preview: $(VENV)/with-mpich  ## figures 1 to 7 from shorter runs, for any UPDATE and ATTRACTION
	$(MPIEXEC) -n $(RANKS) $(BIN)/mpispp jobs/fig1.toml $(READING) --output $(PREVIEW)/fig1
	for job in fig2 fig3 fig5 fig6; do \
		$(MPIEXEC) -n $(RANKS) $(BIN)/mpispp jobs/$$job.toml $(READING) $(SHORTER) --output $(PREVIEW)/$$job || exit; \
	done
	$(SCRIPTS)/paper_data.py $(PREVIEW) $(PREVIEW)
	$(SCRIPTS)/paper_figures.py $(PREVIEW)

figures: $(VENV)/with-mpich  ## redraw the figures and tables of docs/paper.md without simulating
	$(SCRIPTS)/paper_figures.py docs/paper
	$(SCRIPTS)/paper_tables.py docs/paper docs/paper.md

gallery: $(VENV)/with-mpich  ## simulate and draw all of docs/gallery.md; run it again to resume
	for job in jobs/gallery/*.toml; do $(MPIEXEC) -n $(RANKS) $(BIN)/mpispp $$job || exit; done
	$(SCRIPTS)/gallery.py results/gallery docs/gallery.md

lint: $(VENV)/with-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: $(VENV)/with-mpich $(VENV)/with-benchmark  ## measure everything, and rewrite docs/performance.md
	$(BIN)/python -m benchmarks --write

lock:  ## pin the newest versions that every supported Python can install; needs uv
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --upgrade \
		--no-header --no-annotate pyproject.toml --output-file constraints.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/with-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/$(PIP_INSTALL) --editable '.[$*]'
	touch $@

.venv-mpio/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-mpio
	.venv-mpio/bin/$(PIP_INSTALL) --upgrade mpi4py numpy cython pkgconfig setuptools wheel packaging
	CFLAGS='-O0 -g0' CC=mpicc.openmpi HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi \
		.venv-mpio/bin/$(PIP_INSTALL) --no-build-isolation --no-binary h5py h5py
	.venv-mpio/bin/$(PIP_INSTALL) --editable . pytest pytest-mpi hypothesis
	touch $@

.venv-newest/ready: pyproject.toml constraints.txt
	$(NEWEST_PYTHON) -m venv .venv-newest
	.venv-newest/bin/$(PIP_INSTALL) --editable '.[mpich]' pytest pytest-mpi hypothesis
	touch $@
