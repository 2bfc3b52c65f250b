PYTHON ?= python3
BIN := .venv/bin
# The file name reaches the script through the environment, so spaces and quotes are safe.
export IMAGE
# Installing skips byte-compiling, which is slow, so Python has to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmarks docs system

.venv/user: EXTRAS := all
.venv/developer: EXTRAS := all,dev
.venv/user .venv/developer: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile -e ".[$(EXTRAS)]"
	touch .venv/user $@

system:
	@sh scripts/system-packages.sh

demo: .venv/user
	@if [ -n "$$DISPLAY$$WAYLAND_DISPLAY" ]; then sh scripts/system-packages.sh || true; fi
	$(BIN)/python scripts/demo.py $${IMAGE:+"$$IMAGE"}

test: system .venv/developer
	OPENBLAS_NUM_THREADS=1 sh scripts/with-screen.sh $(BIN)/python -m pytest -n 2 --dist loadgroup

lint: .venv/developer
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	sh scripts/with-screen.sh $(BIN)/npe2 validate --imports src/napari_varimg/napari.yaml

benchmarks: system .venv/developer
	sh scripts/with-screen.sh $(BIN)/python -m benchmarks $${DATA:+--data "$$DATA"} $(ONLY)

docs: system .venv/developer
	$(BIN)/python -m scripts.reference
	sh scripts/with-screen.sh $(BIN)/python -m scripts.screenshots
