PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

FIND_JAVA := $(BIN)/python -m sparklp.runtime.java

.PHONY: demo test lint archive java

demo: $(VENV)/.installed
	$(BIN)/sparklp recommend examples/friends.csv -k 1 --introducers 3
	@$(MAKE) --no-print-directory java
	$(BIN)/sparklp recommend examples/friends.csv -k 1 --introducers 3 --engine spark

test: $(VENV)/.installed-dev java
	JAVA_HOME="$$($(FIND_JAVA))" $(BIN)/pytest

java: $(VENV)/.installed
	@$(FIND_JAVA) >/dev/null 2>&1 || $(BIN)/pip install --quiet --editable ".[java]"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# What executors need, in the versions that the driver has. Spark brings PySpark itself.
archive: $(VENV)/.installed
	rm -rf build/sparklp-env
	$(BIN)/pip install --quiet --no-deps --target build/sparklp-env .
	rm -rf build/sparklp-env/bin
	$(BIN)/pip list --format=freeze --exclude sparklp > build/versions.txt
	$(BIN)/pip install --quiet --constraint build/versions.txt --target build/sparklp-env \
		$$(grep -iE '^(numba|numpy|pandas|pyarrow|lightgbm|xxhash)==' build/versions.txt)
	mkdir -p dist
	tar -cf - -C build/sparklp-env . | gzip -1 > dist/sparklp-env.tar.gz

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
