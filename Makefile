# PYTHON=/path/to/python chooses the interpreter for a new .venv, and PORT the port of `make run`.
VENV := .venv
BIN := $(VENV)/bin
PIP := sh scripts/quietly.sh $(VENV)/pip.log $(BIN)/python -m pip install --disable-pip-version-check
# LAZYSMC_BUILD matches no module here, so that only the rule for .built compiles, and only what changed.
LINK := LAZYSMC_BUILD=no-module $(PIP) --no-build-isolation --editable
CYTHON := $(shell find runtime -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' -o -name '*.h')
HEADERS := $(filter %.h,$(CYTHON))

.PHONY: run test test-slow install lint generate check-wheel check-python check-lowest bench asan evaluate clean
.NOTPARALLEL:

run: $(VENV)/.built
	@exec $(BIN)/python scripts/first_job.py $(PORT)

test: install
	$(BIN)/python -m pytest -n 2 -m 'not slow'

test-slow: install
	$(BIN)/python -m pytest -n 2 -m slow

install: $(VENV)/.built $(VENV)/.tools

# cython-lint looks for pycodestyle on the PATH.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(CURDIR)/$(BIN):$$PATH" cython-lint $(filter-out $(HEADERS),$(CYTHON))
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	$(BIN)/biome lint --error-on-warnings
	$(BIN)/hadolint docker/Dockerfile

generate: install
	$(BIN)/python -m scripts.generate

# Unoptimised, which compiles faster: this checks the packaging, and `make test` the code. WHEEL names one that is built.
check-wheel: install
	LAZYSMC_CFLAGS=-O0 $(BIN)/python scripts/check_install.py $(WHEEL)

# For example: make check-python PYTHON=python3.14t
check-python:
	sh scripts/check_versions.sh newest $(or $(PYTHON),$(error name an interpreter: PYTHON=/path/to/python))

check-lowest:
	sh scripts/check_versions.sh lowest $(or $(PYTHON),python3.11)

# For example: make bench BENCH="linked fields --write"
bench: $(VENV)/.built
	$(BIN)/python -m benchmarks.targets $(BENCH)

PROGRAMS := 3000
PARTS := memory compiler
asan: install
	sh scripts/asan.sh $(BIN)/python $(PROGRAMS) $(PARTS)

evaluate: install
	$(BIN)/python -m benchmarks.evaluation $(ARGS)

clean:
	rm -rf $(VENV) build
	find runtime -name '*.so' -delete

# Editors and type checkers cannot follow the import hook that pip installs, and need the plain paths.
$(VENV)/.linked: pyproject.toml
	@sh scripts/make_venv.sh $(VENV) $(PYTHON)
	@echo "Installing dependencies into $(VENV)"
	@$(BIN)/python -c 'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")' > $(VENV)/build-requirements.txt
	@$(PIP) --requirement $(VENV)/build-requirements.txt
	@$(LINK) .
	@for folder in $(VENV)/lib/python*/site-packages; do \
		printf '%s\n' "$(CURDIR)/runtime" "$(CURDIR)/workers" "$(CURDIR)/service" > "$$folder/lazysmc.pth"; done
	@touch $@

$(VENV)/.tools: $(VENV)/.linked
	@echo "Installing the test tools"
	@$(LINK) '.[test]'
	@touch $@

# Cython follows its own includes. A change to a C header or to the flags rebuilds everything.
# Without bytecode on disk, as under PYTHONDONTWRITEBYTECODE, every worker process would start slowly.
# The folder's date tells of a family that was removed. STRICT=1 makes a warning of Cython or the compiler an error.
$(VENV)/.built: $(VENV)/.linked setup.py $(CYTHON) runtime/lazysmc/random/families
	@sh scripts/make_venv.sh $(VENV)
	@echo "Compiling the runtime, which takes a minute or two the first time"
	@sh scripts/quietly.sh $(VENV)/build.log \
		$(BIN)/python setup.py build_ext --inplace $(if $(filter setup.py $(HEADERS),$?),--force)
	@$(BIN)/python -m compileall -q runtime workers service
	@$(if $(STRICT),! grep -E '(^|: )(warning|performance hint):' $(VENV)/build.log)
	@touch $@
