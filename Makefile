# The interpreter that creates .venv: Python 3.11 or newer.
PYTHON ?= python3
# `make figures PROFILE=full` also recomputes the tables in data/results/.
PROFILE ?= quick
# Some notebooks for `make figures` ("03 09"), or groups for `make benchmark` ("line").
ONLY ?=
# The address of a Dask scheduler for the sweeps.
SCHEDULER ?=

BIN := .venv/bin
INSTALLED := .venv/.installed
# Jupyter starts its kernel as `python`, which must be the one in .venv.
RUN := PATH="$(CURDIR)/$(BIN):$$PATH"
PAPERMILL := $(RUN) $(BIN)/papermill --kernel python3

.PHONY: install demo test test-kernels test-notebooks figures peers benchmark

install: $(INSTALLED)

$(INSTALLED): requirements.lock pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

demo: install
	mkdir -p out/demo
	$(PAPERMILL) notebooks/00_your_data.ipynb out/demo/00_your_data.ipynb -p output_dir out/demo
	@$(BIN)/python -c "from eqgpt_core import Result; print(Result.load('out/demo/result.json'))"

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(MAKE) --jobs 2 test-kernels test-notebooks

# One thread each, because they run side by side.
test-kernels: install
	OMP_NUM_THREADS=1 $(RUN) $(BIN)/pytest

test-notebooks: install
	OMP_NUM_THREADS=1 $(RUN) $(BIN)/pytest -p no:cacheprovider --nbval --nbval-current-env notebooks

figures: install $(if $(filter full,$(PROFILE)),peers)
	$(RUN) $(BIN)/python -m eqgpt_core.cases.figures $(ONLY) --profile $(PROFILE) \
		$(if $(SCHEDULER),--scheduler $(SCHEDULER))

# sail-kd's searchers, for notebook 09, in an environment of their own.
peers: .venv-kd/.installed

.venv-kd/.installed:
	$(PYTHON) -m venv .venv-kd
	.venv-kd/bin/python -m pip install --quiet torch==2.13.0 sail-kd==0.9.0
	touch $@

benchmark: install
	$(RUN) $(BIN)/python benchmarks/discovery.py $(ONLY)
