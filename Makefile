PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
SOAK := $(BIN)/pytest -m slow --timeout 3600

# A part of the soak is a folder of tests/, or of tests/games/. `soak-rest` takes what is in none.
SOAK_FOLDERS := $(patsubst %/,%,$(filter %/,$(wildcard tests/*/ tests/games/*/)))
SOAK_FOLDERS := $(sort $(filter-out tests/games tests/fixtures %/__pycache__,$(SOAK_FOLDERS)))
SOAK_PARTS := $(SOAK_FOLDERS:tests/%=soak-%)
# pytest exits with 5 when a part has no slow test, which is no failure.
ALLOW_EMPTY := || [ $$? -eq 5 ]

.PHONY: demo test soak $(SOAK_PARTS) soak-rest list-soak lint bench

demo: .venv/has-monitor
	$(BIN)/dragonbus demo

test: .venv/has-dev
	$(BIN)/pytest -n 2 --dist worksteal

soak: .venv/has-dev
	$(SOAK)

$(SOAK_PARTS): soak-%: .venv/has-dev
	$(SOAK) tests/$* $(ALLOW_EMPTY)

soak-rest: .venv/has-dev
	$(SOAK) $(SOAK_FOLDERS:%=--ignore=%) $(ALLOW_EMPTY)

list-soak:
	@printf '%s\n' $(SOAK_PARTS) soak-rest

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	for config in configs/*.toml; do $(BIN)/dragonbus fsm check $$config || exit 1; done

bench: .venv/has-bench

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing dragonbus[$*] into .venv"
	$(INSTALL) -e '.[$*]'
	@touch $@
