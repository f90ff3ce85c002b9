PYTHON ?= python3
RUN := .venv/bin/python -m

# The interpreter behind PYTHON, and the one behind .venv. Each is empty if it does not
# run or is too old. Both are looked up before .venv goes on the PATH.
LOCATE := import os, sys; sys.version_info >= (3, 11) or sys.exit(1); print(os.path.realpath(sys.executable))
WANTED := $(shell $(PYTHON) -c '$(LOCATE)' 2>/dev/null)
PRESENT := $(shell .venv/bin/python -c 'import pip; $(LOCATE)' 2>/dev/null)
VERSION := $(or $(shell $(PYTHON) --version 2>&1 | grep '^Python'),not installed)

# .venv is made again if it is unusable, or if PYTHON was set to another interpreter.
ifeq ($(PRESENT),)
.PHONY: .venv/pyvenv.cfg
else ifneq ($(origin PYTHON),file)
ifneq ($(WANTED),$(PRESENT))
.PHONY: .venv/pyvenv.cfg
endif
endif

export PATH := $(CURDIR)/.venv/bin:$(PATH)

# A copy of the drug data beside the checkout saves the download.
ifneq ($(wildcard ../shared/data/drug_consumption.data),)
export MELODIC_DATA ?= $(abspath ../shared/data)
endif

# The work is spread over processes, so each gets one BLAS thread.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: book lab test test-install test-oldest test-rounding refresh benchmark \
  benchmark-commands simulation calibration clean

book: .venv/installed
	$(RUN) tools.book build

lab: .venv/installed
	$(RUN) jupyterlab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/book/index.ipynb

test: .venv/installed
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy --num-workers auto
	$(RUN) pytest --numprocesses auto --dist loadgroup --no-loadscope-reorder \
	  --nbval --nbval-current-env --fork-kernels book tests melodic_lib

test-install: .venv/installed
	$(RUN) tools.install_check

test-oldest: .venv/installed
	$(RUN) tools.oldest

test-rounding: .venv/installed
	$(RUN) tools.rounding --numprocesses=auto --dist=loadscope

refresh: .venv/installed
	$(RUN) tools.book refresh

benchmark: .venv/installed
	$(RUN) benchmarks

benchmark-commands: .venv/installed
	$(RUN) benchmarks.commands

simulation: .venv/installed
	$(RUN) melodic_lib.simulation

calibration: .venv/installed
	$(RUN) calibration

clean:
	rm -rf _build

.venv/pyvenv.cfg:
	@test -n "$(WANTED)" || { \
	  echo "This needs Python 3.11 or later, but $(PYTHON) is $(VERSION)."; \
	  echo "Install one, and name it: make $(MAKECMDGOALS) PYTHON=python3.13"; exit 1; } >&2
	"$(WANTED)" -m venv --clear .venv

.venv/installed: .venv/pyvenv.cfg pyproject.toml constraints.txt
	@echo "Installing the packages into .venv"
	@$(RUN) pip install --quiet --constraint constraints.txt --editable ".[test]" || { \
	  echo "The packages did not install; the reason is above. Run make again to retry,"; \
	  echo "or start afresh with another Python: make $(MAKECMDGOALS) PYTHON=python3.13"; exit 1; } >&2
	@touch $@
