# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip --quiet --disable-pip-version-check
HAS_COMPILER := $(shell c++ --version 2>/dev/null)
COMMA := ,
TORCH_VERSION := 2.13.0
PYNN_VERSION := 0.13.0
PYNN_SOURCE := .cache/pynn-$(PYNN_VERSION)

.PHONY: demo test lint docs benchmark sanitize

demo: $(VENV)/installed
	@$(BIN)/python examples/demo/story.py

test: $(VENV)/installed-dev $(PYNN_SOURCE)/unpacked
	$(BIN)/pytest -n auto

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --doctree-dir build/doctrees docs build/html
	@echo "The manual is build/html/index.html."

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
	$(PIP) install --editable '.$(if $(HAS_COMPILER),,[compiler])'
	touch $@

# The tested torch goes first, or the extras would take the newest, whose build can be gigabytes.
$(VENV)/installed-dev $(VENV)/installed-docs: $(VENV)/installed-%: setup.cfg | $(BIN)/pip
	$(PIP) install torch==$(TORCH_VERSION)
	$(PIP) install --editable '.[$*$(if $(HAS_COMPILER),,$(COMMA)compiler)]'
	touch $@

# The conformance tests run PyNN's own scenarios and examples, which only its sdist holds.
$(PYNN_SOURCE)/unpacked: | $(BIN)/pip
	$(PIP) download --no-deps --no-binary pynn --dest .cache pynn==$(PYNN_VERSION)
	tar -xzf $(PYNN_SOURCE).tar.gz -C .cache
	touch $@
