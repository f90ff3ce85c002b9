PYTHON ?= python3
RUN := .venv/bin/python -m
export PATH := $(CURDIR)/.venv/bin:$(PATH)

# A copy of the drug data beside the checkout saves the download.
ifneq ($(wildcard ../shared/data/drug_consumption.data),)
export MELODIC_DATA ?= $(abspath ../shared/data)
endif

# The work is spread over processes, so each gets one BLAS thread.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: book test test-install refresh benchmark simulation clean

book: .venv/installed
	$(RUN) tools.book build

test: .venv/installed
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) pytest --numprocesses auto --dist loadscope --nbval --nbval-current-env book tests melodic_lib

test-install: .venv/installed
	$(RUN) tools.install_check

refresh: .venv/installed
	$(RUN) tools.book refresh

benchmark: .venv/installed
	$(RUN) benchmarks

simulation: .venv/installed
	$(RUN) melodic_lib.simulation

clean:
	rm -rf _build

.venv/installed: pyproject.toml constraints.txt
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	$(RUN) pip install --quiet --constraint constraints.txt --editable ".[test]"
	touch $@
