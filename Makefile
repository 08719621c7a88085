# Only the system's Python has the qgis module.
SYSTEM_PYTHON ?= /usr/bin/python3
VENV ?= .venv
PYTHON := $(VENV)/bin/python
VERSION := $(shell sed -n 's/^version=//p' metadata.txt)
SOURCE := __init__.py arrays.py algorithms basics core pipeline provider rasters
export QT_QPA_PLATFORM ?= offscreen

.PHONY: system setup demo test quick test-qgis340 lint docs screenshots bench model skill zip wheel

system:
	@sh tools/install-system-packages.sh

setup: $(VENV)/ready

# NumPy is held at the system's version, against which GDAL and SciPy were built.
$(VENV)/ready: requirements-dev.txt | system
	$(SYSTEM_PYTHON) -m venv --system-site-packages $(VENV)
	$(PYTHON) -m pip install --quiet -r requirements-dev.txt \
		"numpy==$$($(SYSTEM_PYTHON) -c 'import numpy; print(numpy.__version__)')"
	touch $@

# make demo [RADAR=... SATELLITE=... PROBABILITY=... SITES=... OPTIONS="MAX_TIME_GAP=0" OUT=...]
OUT ?= demo
demo: system
	$(SYSTEM_PYTHON) -m tools.demo "$(OUT)" "RADAR=$(RADAR)" "PROBABILITY=$(PROBABILITY)" \
		"SATELLITE=$(SATELLITE)" "SITES=$(SITES)" $(OPTIONS)

test: setup
	$(PYTHON) -m pytest $(ARGS)

quick: setup
	$(PYTHON) -m pytest tests/core tests/test_arrays.py tests/test_project.py tests/test_released.py \
		tests/rasters/test_built_formats.py tests/rasters/test_radar_formats.py \
		tests/pipeline/steps/test_echoes.py tests/pipeline/steps/test_smoothing.py \
		tests/pipeline/steps/test_overruling.py tests/pipeline/test_limits.py $(ARGS)

test-qgis340:
	sh tools/test-qgis340.sh

# mypy needs the package under its own name, whatever this folder is called.
lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	copy=$$(mktemp -d) && trap 'rm -rf "$$copy"' EXIT && mkdir "$$copy/rainsat" && \
		cp -r $(SOURCE) "$$copy/rainsat" && $(PYTHON) -m mypy "$$copy/rainsat"

docs:
	$(SYSTEM_PYTHON) -m tools.reference

screenshots: zip
	sh tools/screenshots.sh dist/rainsat-$(VERSION).zip docs/images
	$(SYSTEM_PYTHON) -m tools.anaprop docs/images/anaprop.png

bench: setup .venv-peers/ready
	$(PYTHON) -m benchmarks.speed $(ARGS)

model:
	$(SYSTEM_PYTHON) -m benchmarks.model

# wradlib and pysteps want a newer NumPy than QGIS may have, so they get their own environment.
skill: .venv-peers/ready
	$(SYSTEM_PYTHON) -m benchmarks.skill .venv-peers/bin/python $(ARGS)

.venv-peers/ready:
	python3 -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet wradlib pysteps opencv-python-headless exactextract
	touch $@

zip:
	$(SYSTEM_PYTHON) tools/make_zip.py

wheel: setup
	$(PYTHON) -m pip wheel --quiet --no-deps --wheel-dir dist .
