PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
PYTEST := $(BIN)/python -m pytest -q
KERNELS := $(shell find cgtree/_core -name '*.pyx' -o -name '*.pxd' -o -name '*.h')
SANITIZED := build/sanitize
KERNEL_TESTS := $(addprefix tests/,_core candidates colgen data exact search export/test_model_file.py test_demands.py)
NEWEST_TESTS := $(addprefix tests/,export data releases test_estimator.py test_habits.py)

.PHONY: setup demo test test-databases lint bench dist check-dist check-newest lowest sanitize clean

setup: .venv/built

# pip would make the bytecode on one core, and for the libraries' own tests too.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	find cgtree -name '*.so' -delete
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	-$(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib
	touch $@ .venv/built

# An install has just compiled the kernels.
.venv/built: .venv/installed setup.py $(KERNELS)
	$(if $(filter .venv/installed,$?),,$(BIN)/python setup.py --quiet build_ext --inplace)
	touch $@

demo: setup
	$(BIN)/python examples/demo.py

test: setup
	$(PYTEST) --numprocesses=auto --maxprocesses=4 --dist=worksteal

# The tests of SQL again, on a PostgreSQL and a MariaDB that run only meanwhile.
test-databases: setup
	PYTHON=$(BIN)/python .ci/with-databases $(PYTEST) tests/export -k 'postgres- or mariadb-'

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# make bench SAVE=name keeps a run; make bench COMPARE=name sets this run beside it; ONLY=word picks benchmarks.
bench: setup
	$(PYTEST) benchmarks --benchmark-columns=min,median,rounds $(if $(ONLY),-k '$(ONLY)') \
		$(if $(SAVE),--benchmark-save='$(SAVE)') $(if $(COMPARE),--benchmark-compare='*_$(COMPARE)')

# The packaging tools have their own environment, so that a release needs no development build.
build/tools/installed:
	$(PYTHON) -m venv build/tools
	build/tools/bin/python -m pip install --quiet build "auditwheel; sys_platform == 'linux'" \
		"patchelf; sys_platform == 'linux'"
	touch $@

# The wheel is built from the sdist, which shows that the sdist is whole.
dist: build/tools/installed
	rm -rf dist build/wheel cgtree.egg-info/SOURCES.txt
	build/tools/bin/python -m build --quiet --outdir dist
ifeq ($(shell uname),Linux)
	mkdir build/wheel && mv dist/*.whl build/wheel
	PATH="$(CURDIR)/build/tools/bin:$$PATH" auditwheel repair --strip --wheel-dir dist build/wheel/*.whl
endif

check-dist: dist
	PYTHON=$(PYTHON) .ci/check-install dist/*.whl

# The same wheel on the newest Python here, whose libraries may be newer than any that $(PYTHON) can install.
check-newest: dist
	PYTHON="$$(.ci/newest-python)" .ci/check-install dist/*.whl $(or $(TESTS),$(NEWEST_TESTS))

# The tests, with every dependency at the lowest version that pyproject.toml allows.
lowest: setup
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) .ci/lowest.py > build/lowest/requirements.txt
	build/lowest/bin/python -m pip install --quiet --requirement build/lowest/requirements.txt
	PYTHONPATH="$(CURDIR)" build/lowest/bin/python -m pytest -q --numprocesses=auto --maxprocesses=4 --dist=worksteal \
		$(TESTS)

# Needs GCC on Linux. Python itself is not instrumented, so the runtime is preloaded, and with it the C++ library,
# whose exceptions it intercepts. Python frees little at exit, so tests/test_package.py looks for leaks instead.
# pytest must leave the file descriptors alone, or the report of an abort is lost.
sanitize: .venv/installed
	mkdir -p $(SANITIZED)
	cd $(SANITIZED) && rm -rf tests && find . -path './cgtree/*' -type f ! -name '*.so' -delete
	tar c --exclude='*.so' --exclude=__pycache__ cgtree tests setup.py pyproject.toml README.md LICENSE \
		| tar x -C $(SANITIZED)
	cd $(SANITIZED) && CGTREE_SANITIZE=1 $(BIN)/python setup.py --quiet build_ext --inplace
	cd $(SANITIZED) && LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 PYTHONMALLOC=malloc \
		$(PYTEST) --capture=sys $(or $(TESTS),$(KERNEL_TESTS))

clean:
	rm -rf build dist .venv cgtree.egg-info
	find cgtree -name '*.so' -delete
