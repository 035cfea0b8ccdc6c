# `make demo` and `make test` create .venv on first use. PYTHON picks the interpreter (3.11 or later).
PYTHON ?= python3
BIN := .venv/bin
# pip would compile bytecode on one core, the libraries' own tests included. A file that does not compile is harmless.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable
COMPILE_LIBRARIES := $(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib || true

.PHONY: demo test lint docs bytecode

demo: .venv/.installed bytecode .venv/.compiled
	$(BIN)/dart-py run work

test: .venv/.installed-for-tests bytecode
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# Two models' folders (9var, cam-fv) are not Python names, so mypy sees every model through a link.
lint: .venv/.installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/model_folders
	for folder in models/[!_]*/; do \
	    ln -s "$(CURDIR)/$$folder" "build/typed/model_folders/m_$$(basename $$folder | tr - _)"; \
	done
	MYPYPATH=.:build/typed $(BIN)/mypy --explicit-package-bases dart_py benchmarks build/typed/model_folders

# A warning, such as one of a broken link, is an error.
docs: .venv/.installed-for-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --conf-dir docs/site . build/site
	echo '<meta http-equiv="refresh" content="0; url=docs/site/index.html">' > build/site/index.html

# An installed package gets its bytecode from pip. Where PYTHONDONTWRITEBYTECODE is set, a checkout would never.
bytecode: .venv/.installed
	@$(BIN)/python -m compileall -q dart_py models

.venv/.compiled: .venv/.installed | bytecode
	$(BIN)/dart-py compile work
	touch $@

.venv/.installed: setup.cfg pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) .
	$(COMPILE_LIBRARIES)
	touch $@

.venv/.installed-for-tests: .venv/.installed
	$(INSTALL) '.[test]'
	$(COMPILE_LIBRARIES)
	touch $@

.venv/.installed-for-docs: .venv/.installed
	$(INSTALL) '.[docs]'
	touch $@
