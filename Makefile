PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint install constraints

demo: .venv/.installed
	$(BIN)/considerset demo

test: .venv/.installed-dev
	$(BIN)/python -m tests.compile_kernels
	$(BIN)/pytest -n 3 --dist loadfile

test-slow: .venv/.installed-dev
	$(BIN)/python -m tests.compile_kernels
	$(BIN)/pytest -n 3 --dist worksteal -m slow

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.installed
	$(BIN)/considerset compile

constraints: .venv/.installed-dev
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		--output-file constraints.txt pyproject.toml

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing considerset into .venv; this takes a few minutes the first time."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing considerset and its test tools into .venv; this takes a few minutes the first time."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ .venv/.installed
