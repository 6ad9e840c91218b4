# Each target builds the virtual environment that it needs, and rebuilds it when setup.cfg changes.
PYTHON ?= python3
DEMO_ENV ?= .venv

.PHONY: demo test lint docs bench clean

demo: $(DEMO_ENV)/installed
	$(DEMO_ENV)/bin/ctmodels fit example:us --economy perpetual-youth

test: .venv-test/installed
	.venv-test/bin/python -m pytest -n auto

lint: .venv-test/installed
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

docs: .venv-test/installed
	rm -rf build/docs build/doctrees
	.venv-test/bin/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/docs
	@echo "Open build/docs/index.html"

bench: .venv-bench/installed
	.venv-bench/bin/python benchmarks/run.py

clean:
	rm -rf .venv .venv-test .venv-bench build docs/reference *.egg-info

.venv/installed: EXTRAS =
.venv-test/installed: EXTRAS = [test,lint,docs]
.venv-bench/installed: EXTRAS = [bench]

%/installed: setup.cfg
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@
