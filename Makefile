# The interpreter that creates .venv: Python 3.11 or newer.
PYTHON ?= python3
# `make figures PROFILE=full` also recomputes the sweeps, into figures/results/.
PROFILE ?= quick

BIN := .venv/bin
INSTALLED := .venv/.installed
NOTEBOOKS := $(sort $(wildcard notebooks/*.ipynb))
# Jupyter starts its kernel as `python`, which must be the one in .venv.
RUN := PATH="$(CURDIR)/$(BIN):$$PATH"
PAPERMILL := $(RUN) $(BIN)/papermill --kernel python3

.PHONY: install demo test test-kernels test-notebooks figures benchmark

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

figures: install
	mkdir -p out/notebooks
	for notebook in $(NOTEBOOKS); do \
		$(PAPERMILL) $$notebook out/$$notebook -p output_dir figures \
			$$(grep -q '"profile = ' $$notebook && echo -p profile $(PROFILE)) || exit 1; \
	done

benchmark: install
	$(RUN) $(BIN)/python benchmarks/discovery.py
