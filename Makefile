PYTHON ?= python3
BIN := .venv/bin

.PHONY: install install-dev test test-quick lint demo docs

install: .venv/.installed
install-dev: .venv/.installed-dev

.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q pod_engine platform
	touch $@

.venv/.installed-dev: .venv/.installed
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

test: install-dev
	$(BIN)/python -m tests.chromium
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-quick: install-dev
	$(BIN)/pytest --numprocesses 2 -m "not (browser or java or real_data or servers or whole_runs)"

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install-dev
	$(BIN)/python -m pod_engine.cli.settings_page > docs/settings.md
	$(BIN)/mkdocs build

demo: install
	exec $(BIN)/podium up --demo --data-dir demo
