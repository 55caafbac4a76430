# The interpreter that creates .venv: Python 3.11 to 3.14.
PYTHON ?= python3
# Where the CPU build of torch for Linux is published.
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
# `make figures PROFILE=full` also recomputes the tables in data/results/.
PROFILE ?= quick
# Some notebooks for `make figures` ("03 09"), or groups for `make benchmark` ("line").
ONLY ?=
# `make figures CHECK=1` compares the figures with the committed ones, and changes none of those.
CHECK ?=
# `make figures STORE=1` also keeps the new outputs in the notebooks, where nbval compares them.
STORE ?=
# Further formats for `make figures`, which go to out/figures: "pdf svg" and, for tables, "csv tex".
FORMATS ?= $(EQGPT_FORMATS)
# The address of a Dask scheduler for the sweeps.
SCHEDULER ?=
# The commit with whose results `make golden` compares those of the working tree.
BASE ?= HEAD

# An active conda environment made from environment.yml is used as it is. Otherwise .venv is built.
CONDA := $(and $(CONDA_PREFIX),$(wildcard $(CONDA_PREFIX)/bin/eqgpt),$(wildcard $(CONDA_PREFIX)/bin/papermill))
BIN := $(if $(CONDA),$(CONDA_PREFIX)/bin,.venv/bin)
# Jupyter starts its kernel as `python`, which must be the one in that environment.
RUN := PATH="$(abspath $(BIN)):$$PATH"
PAPERMILL := $(RUN) $(BIN)/papermill --kernel python3
TORCH := $(shell grep '^torch==' requirements.lock)

# PyPI's torch for Linux brings gigabytes of CUDA libraries. Ask the environment $(1)'s own sources
# for the CPU build, and then TORCH_INDEX. If neither has it, the next step takes PyPI's.
cpu_torch = test "$$(uname -s)" != Linux \
	|| $(1)/bin/python -m pip install --quiet --no-deps $(TORCH)+cpu 2>/dev/null \
	|| $(1)/bin/python -m pip install --quiet --no-deps --retries 1 --timeout 20 \
		--index-url $(TORCH_INDEX) $(TORCH)+cpu 2>/dev/null \
	|| echo "No CPU build of torch at $(TORCH_INDEX); taking PyPI's, which is several GB larger."

.PHONY: install demo test test-slow test-core figures peers benchmark golden
.PHONY: test-lessons test-other-notebooks
.PHONY: test-types test-tool test-default test-kernels test-tables test-notebooks

ifeq ($(CONDA),)
install: .venv/.installed
else
# The environment may hold a wheel, or another clone.
install:
	@$(BIN)/python -I -c "import eqgpt as e, os; exit(not os.path.samefile(e.__path__[0], 'eqgpt'))" \
		|| $(BIN)/python -m pip install --quiet --no-deps --editable .
endif

.venv/.installed: requirements.lock pyproject.toml
	@test -x .venv/bin/pip || $(PYTHON) -c "import sys; (3, 11) <= sys.version_info < (3, 15) \
		or sys.exit('The lock file is for Python 3.11 to 3.14; name one, as in make PYTHON=python3.14')"
	test -x .venv/bin/pip || $(PYTHON) -m venv .venv
	@$(call cpu_torch,.venv)
	.venv/bin/python -m pip install --quiet --requirement requirements.lock
	.venv/bin/python -m pip install --quiet --no-deps --editable .
	touch $@

demo: install
	mkdir -p out/demo
	$(PAPERMILL) notebooks/00_your_data.ipynb out/demo/00_your_data.ipynb -p output_dir out/demo
	@$(BIN)/python -c "from eqgpt import Result; print(Result.load('out/demo/result.json'))"

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) --jobs 7 test-types test-tool test-default test-kernels test-tables test-notebooks

test-types: install
	$(BIN)/mypy

test-core: install
	$(RUN) $(BIN)/pytest tests/core

# These would take `make test` past 20 minutes on two cores.
test-slow: install
	OMP_NUM_THREADS=1 $(RUN) $(BIN)/pytest -m slow

# One thread each, because they run side by side.
SIDE_BY_SIDE := OMP_NUM_THREADS=1 $(RUN) $(BIN)/pytest -p no:cacheprovider -m "not slow"

test-kernels: install
	$(SIDE_BY_SIDE) --ignore tests/tool \
		--ignore tests/experiments/test_stored_tables.py

test-tool: install
	$(SIDE_BY_SIDE) tests/tool --ignore tests/tool/default

test-default: install
	$(SIDE_BY_SIDE) tests/tool/default

test-tables: install
	$(SIDE_BY_SIDE) tests/experiments/test_stored_tables.py

# The notebooks take longest, so two jobs share them.
LESSONS := $(wildcard notebooks/0[3-7]_*.ipynb)

test-notebooks: test-lessons test-other-notebooks

test-lessons: install
	$(SIDE_BY_SIDE) --nbval --nbval-current-env $(LESSONS)

test-other-notebooks: install
	$(SIDE_BY_SIDE) --nbval --nbval-current-env $(filter-out $(LESSONS),$(wildcard notebooks/*.ipynb))

figures: install $(if $(filter full,$(PROFILE)),peers)
	EQGPT_FORMATS="$(FORMATS)" $(RUN) $(BIN)/python -m benchmarks.figures $(ONLY) \
		--profile $(PROFILE) $(if $(filter-out 0,$(CHECK)),--check) \
		$(if $(filter-out 0,$(STORE)),--store) $(if $(SCHEDULER),--scheduler $(SCHEDULER))

# sail-kd's searchers, for notebook 09, in an environment of their own.
peers: .venv-kd/.installed

.venv-kd/.installed:
	$(PYTHON) -m venv .venv-kd
	@$(call cpu_torch,.venv-kd)
	.venv-kd/bin/python -m pip install --quiet $(TORCH) sail-kd==0.9.0
	touch $@

benchmark: install
	$(RUN) $(BIN)/python -m benchmarks.discovery $(ONLY)

golden: install
	$(BIN)/python benchmarks/golden.py $(BASE)
