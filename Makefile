PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

FIND_JAVA := $(BIN)/python -m sparklp.runtime.java

.PHONY: demo test lint docs archive wheel-without-spark java

demo: $(VENV)/.installed
	$(BIN)/sparklp recommend examples/friends.csv -k 1 --introducers 3
	@$(MAKE) --no-print-directory java
	$(BIN)/sparklp recommend examples/friends.csv -k 1 --introducers 3 --engine spark

test: $(VENV)/.installed-dev java
	JAVA_HOME="$$($(FIND_JAVA))" $(BIN)/pytest --numprocesses 2 --dist loadgroup

java: $(VENV)/.installed
	@$(FIND_JAVA) >/dev/null 2>&1 || $(BIN)/pip install --quiet --editable ".[java]"

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

# For a platform that brings its own Spark: a wheel that asks for all its dependencies but PySpark.
wheel-without-spark: | $(BIN)/pip
	rm -rf build/without-spark dist/without-spark
	mkdir -p build/without-spark
	cp -R sparklp _nx_sparklp.py README.md build/without-spark
	sed '/^ *"pyspark[<>=]/d' pyproject.toml > build/without-spark/pyproject.toml
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist/without-spark build/without-spark

# All that a driver and its executors need, in the versions that are installed here. Spark brings PySpark itself.
archive: $(VENV)/.installed wheel-without-spark
	rm -rf build/sparklp-env
	$(BIN)/pip list --format=freeze --exclude sparklp > build/versions.txt
	$(BIN)/pip install --quiet --constraint build/versions.txt --target build/sparklp-env \
		"$$(ls dist/without-spark/*.whl)[ranker]"
	cd build/sparklp-env && $(abspath $(BIN))/python -m sparklp.cli.precompile
	rm -rf build/sparklp-env/bin
	find build/sparklp-env -name tests -type d -prune -exec rm -rf {} +
	tar -cf - -C build/sparklp-env . | gzip -1 > dist/sparklp-env.tar.gz

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.installed
