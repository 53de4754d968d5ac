PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
LOWEST ?= .venv-lowest
# PUBLIC is a folder with the networks that are not shipped; see docs/search.md.
WITH_PUBLIC := $(if $(PUBLIC),--public $(PUBLIC))
READY := $(VENV)/installed
DEV_READY := $(VENV)/installed-dev

.PHONY: demo test lint test-lowest test-generic bench bench-engines bench-peer bench-search bench-seeds reproduce sweep docs

demo: $(READY) ## Plan a town that may grow in four directions
	$(BIN)/wdnopt run cases/expansion/case.yaml --engine fast --evaluations 100000 --out runs/demo --force

test: lint ## Everything that a change must pass
	$(BIN)/pytest -n auto

# Old releases call deprecated functions of their own dependencies, which are installed at their newest.
test-lowest: $(DEV_READY) ## The tests on the lowest version of each dependency that pyproject.toml allows
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable ".[dev]"
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/numba-cache $(LOWEST)/$(notdir $(BIN))/python -m pytest -n auto \
		-W ignore::DeprecationWarning

test-generic: $(DEV_READY) ## The fast engine's tests, compiled for a processor without AVX
	NUMBA_CPU_NAME=generic $(BIN)/pytest tests/hydraulics/test_fast.py tests/hydraulics/test_extended.py \
		tests/hydraulics/test_trials.py

lint: $(DEV_READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(DEV_READY) ## Speed and memory, as ratios to peers in the same run
	$(BIN)/python -m scripts.speed $(WITH_PUBLIC)

bench-engines: $(DEV_READY) ## The fast engine against EPANET, on every network of EPyT and on random designs
	$(BIN)/python -m scripts.engines $(WITH_PUBLIC)

bench-peer: $(DEV_READY) ## The time to a result, beside pymoo's NSGA-II around EPyT
	$(BIN)/python -m scripts.time_to_result

bench-search: $(DEV_READY) ## Search quality against published results and other algorithms
	$(BIN)/python -m scripts.search_quality $(WITH_PUBLIC)
	$(BIN)/python -m scripts.existing_networks

bench-seeds: $(DEV_READY) ## Whether the advice on a tree of futures is the same for any seed
	$(BIN)/python -m scripts.seeds
	$(BIN)/python -m scripts.random_trees

reproduce: $(READY) ## The shipped cases against their published values
	$(BIN)/wdnopt reproduce

sweep: $(READY) ## A small matrix of cases, algorithms and seeds
	$(BIN)/wdnopt sweep configs/sweep.yaml --out runs/sweep

docs: $(READY) ## Write the reference of keys from the schema
	$(BIN)/python -m scripts.reference

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(READY): pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(DEV_READY): pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(READY)
