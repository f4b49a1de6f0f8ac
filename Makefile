# Each target makes its own virtual environment. To choose the Python: make demo PYTHON=python3.12
PYTHON ?= python3
DEMO := .venv-demo/bin
DEV := .venv/bin
# Node.js from outside Debian brings its own npm, with which Debian's conflicts.
DEBIAN_PACKAGES := libegl1 libgl1 libgl1-mesa-dri libglx-mesa0 libegl-mesa0 libusb-1.0-0 \
	chromium xvfb xdotool git $(if $(shell command -v npm),,npm)
VALIDATOR := tests/tetrapuzzles/export

.PHONY: demo test lint bench kernel-manifest system-packages clean

demo: $(DEMO)/.installed
	$(DEMO)/python -m datasets.shell out/shell.ply 3e6
	$(DEMO)/preprocess out/shell.ply
	$(DEMO)/tetrapuzzles quilt out/shell.tpz --preview out/preview.gif
	$(DEMO)/tetrapuzzles projectors out/shell.tpz -o out/frames --contact-sheet out/projectors.png
	$(DEMO)/python -m datasets.vase out/vase.obj
	$(DEMO)/preprocess out/vase.obj
	$(DEMO)/tetrapuzzles render out/vase.tpz --display mono -o out/vase.png
	$(DEMO)/tetrapuzzles quilt out/vase.tpz --zoom 4
	$(DEMO)/tetrapuzzles publish out/vase.tpz -o out/site --title "The sample vase"
	@echo "The pictures are in out/. Next: $(DEMO)/tetrapuzzles view out/shell.tpz"
	@echo "To open the web site, run this and visit http://127.0.0.1:8000/:"
	@echo "  $(DEMO)/python -m http.server --bind 127.0.0.1 --directory out/site"

test: lint system-packages $(VALIDATOR)/node_modules
	$(DEV)/python -m tetrapuzzles.common.kernels
	$(DEV)/python -m pytest --numprocesses auto --maxprocesses 8 --dist loadfile

lint: $(DEV)/.test node_modules
	$(DEV)/ruff check
	$(DEV)/ruff format --check
	$(DEV)/mypy
	$(DEV)/lint-imports
	if command -v npm >/dev/null; then npm run --silent lint; fi

# Records which kernels each command calls, so that a first run can compile them on all cores.
kernel-manifest: $(DEV)/.test system-packages
	TETRAPUZZLES_UPDATE_MANIFEST=1 $(DEV)/python -m pytest tests/tetrapuzzles/common/kernels/test_manifest.py

bench: $(DEV)/.bench system-packages
	$(DEV)/python -m benchmarks

$(DEMO)/.installed: pyproject.toml
	$(PYTHON) -m venv .venv-demo
	$(DEMO)/pip install --quiet --editable .
	touch $@

$(DEV)/.test $(DEV)/.bench: $(DEV)/.%: pyproject.toml
	$(PYTHON) -m venv .venv
	$(DEV)/pip install --quiet --editable ".[$*]"
	touch $@

# The type checker and the linter of the web viewer.
node_modules: package-lock.json | system-packages
	if command -v npm >/dev/null; then npm ci --no-audit --no-fund; fi

# Khronos's glTF validator. Without npm, the tests that need it are skipped.
$(VALIDATOR)/node_modules: $(VALIDATOR)/package-lock.json | system-packages
	if command -v npm >/dev/null; then npm ci --prefix $(VALIDATOR) --no-audit --no-fund; fi

# Installs Mesa's software OpenGL, a virtual screen, Chromium and npm. Without apt-get, install them yourself.
system-packages:
	@if command -v apt-get >/dev/null && ! dpkg -s $(DEBIAN_PACKAGES) >/dev/null 2>&1; then \
		root=$$([ "$$(id -u)" = 0 ] || echo sudo); \
		$$root apt-get update -qq && \
		$$root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y $(DEBIAN_PACKAGES); \
	fi

clean:
	rm -rf .venv .venv-demo node_modules out
