# Every target sets up .venv first, so each works on a fresh checkout.
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: demo test test-lowest lint bench docs

demo: $(VENV)/installed
	$(BIN)/msched solve examples/first_plan.msched

test: $(VENV)/installed
	$(BIN)/pytest -n 2 --dist worksteal

# The tests on the lowest version of each dependency that pyproject.toml allows. TESTS=... names some of them.
test-lowest: $(VENV)/lowest/installed
	PATH="$(abspath $(VENV))/lowest/bin:$$PATH" $(VENV)/lowest/bin/pytest $(or $(TESTS),-n 2 --dist worksteal)

# mypy does not follow package-dir, so it is shown the folders as they are laid out once installed.
lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/msched fmt --check stdlib examples
	rm -rf $(VENV)/typed/msched && mkdir -p $(VENV)/typed/msched
	cp -R msched/. api backends cli dsl examples stdlib $(VENV)/typed/msched
	cd $(VENV)/typed && $(BIN)/mypy --config-file "$(CURDIR)/pyproject.toml" -p msched

# All comparisons take hours. `make bench ONLY="startup scaling"` runs some, and ONLY=--list names them.
bench: $(VENV)/bench-installed
	$(BIN)/python benchmarks/run.py $(ONLY)

docs: $(VENV)/installed
	$(BIN)/python docs/make_library.py

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	$(BIN)/python -m compileall -q api backends cli dsl msched stdlib
	touch $@

$(VENV)/bench-installed: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[bench]"
	touch $@

$(VENV)/lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python tests/lowest_versions.py > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check --constraint $(@D)/constraints.txt --editable ".[dev]"
	touch $@
