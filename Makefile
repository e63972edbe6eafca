# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PYNN_VERSION := 0.13.0
PYNN_SOURCE := .cache/pynn-$(PYNN_VERSION)

.PHONY: demo test lint benchmark sanitize

demo: $(VENV)/installed
	$(BIN)/neuromorph run examples/pynn/synfire_chain.py --chip dls_full -- --figure demo.png

test: $(VENV)/installed-dev $(PYNN_SOURCE)/unpacked
	$(BIN)/pytest -n auto

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: $(VENV)/installed-dev
	$(BIN)/python -m benchmarks

# Python was not built with the sanitizer, so its runtime has to be loaded first.
sanitize: $(VENV)/installed-dev
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 NEUROMORPH_CXXFLAGS="-g -fsanitize=address" \
	$(BIN)/pytest tests/engines/test_engines_agree.py tests/hardware tests/plasticity tests/dls

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

# The conformance tests run PyNN's own scenarios and examples, which only its sdist holds.
$(PYNN_SOURCE)/unpacked: | $(BIN)/pip
	$(BIN)/pip download --quiet --no-deps --no-binary pynn --dest .cache pynn==$(PYNN_VERSION)
	tar -xzf $(PYNN_SOURCE).tar.gz -C .cache
	touch $@
