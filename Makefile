PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(wildcard cgtree/_core/*.pyx cgtree/_core/*.pxd cgtree/_core/*.h)

.PHONY: setup demo test lint bench clean

setup: .venv/built

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/built

.venv/built: .venv/installed setup.py $(KERNELS)
	$(BIN)/python setup.py --quiet build_ext --inplace
	touch $@

demo: setup
	$(BIN)/python examples/demo.py

test: setup
	$(BIN)/python -m pytest -q

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# make bench SAVE=name keeps a run; make bench COMPARE=name sets this run beside it.
bench: setup
	$(BIN)/python -m pytest -q benchmarks --benchmark-columns=min,median,rounds \
		$(if $(SAVE),--benchmark-save=$(SAVE)) $(if $(COMPARE),--benchmark-compare='*_$(COMPARE)')

clean:
	rm -rf build dist .venv cgtree.egg-info cgtree/_core/*.so
