# Each target sets up what it needs in .venv, at the versions in requirements.lock.
PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= dev
BIN := $(VENV)/bin
comma := ,
READY := $(VENV)/.has-$(subst $(comma),-,$(EXTRAS))

# The firmware needs Debian's AVR packages: see docs/hardware.md.
BUILD ?= build
SKETCH ?= firmware/emghand/emghand.ino
ARDUINO ?= /usr/share/arduino/hardware
SKETCH_FLAGS := $(foreach name,CHANNELS SIGNAL_KIND DEADMAN_PIN BAUD,$(if $($(name)),-D$(name)=$($(name))))

.PHONY: demo test slow-test bench corpus install-test coverage lint lint-page install lock firmware flash simulator firmware-test pi-test

demo: $(VENV)/.has-emghand
	$(BIN)/emghand demo

install: $(VENV)/.has-emghand

test: $(READY)
	$(BIN)/pytest -m "not firmware and not install and not slow" -n 2 $(ARGS)

slow-test: $(READY)
	$(BIN)/pytest -m "slow and not firmware and not install" -n 2 $(ARGS)

install-test: $(READY)
	$(BIN)/pytest -m install $(ARGS)

# Every scenario on the real daemon. `make test` plays most of them on a simulated clock only.
bench: $(VENV)/.has-emghand
	$(BIN)/emghand bench --slack 4 $(ARGS)

# The public recordings behind docs/performance.md. UNIBO and MYO give other addresses for their repositories.
corpus: $(VENV)/.has-emghand
	$(BIN)/python tools/make_corpus.py $(if $(UNIBO),--unibo "$(UNIBO)") $(if $(MYO),--myo "$(MYO)") $(ARGS)

pi-test: $(VENV)/.has-emghand
	@$(BIN)/python tools/pi_machine/run.py $(ARGS)

coverage: $(READY)
	$(BIN)/pytest -q tests/daemon/test_safety.py tests/hand/test_limiter.py tests/hand/test_changing_limits.py \
		--cov-branch --cov-fail-under=100 \
		--cov=emghand.daemon.safety --cov=emghand.hand.limiter --cov-report=term-missing

# It needs npm. The scripts are copied beside the linter, which looks no higher than its own folder.
lint-page:
	mkdir -p build/page_lint && cp tools/page_lint/* build/page_lint/
	rm -rf build/page_lint/static && cp -r emghand/web/static build/page_lint/
	cd build/page_lint && npm install --silent --no-audit --no-fund --ignore-scripts && npx eslint static

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

firmware:
	@command -v arduino-builder >/dev/null || \
		{ echo "First run: sudo apt install gcc-avr avr-libc arduino-core-avr arduino-builder avrdude"; exit 1; }
	@mkdir -p $(BUILD)/firmware
	@# Debian's core does not compile without the DECIMAL_DIG definition.
	arduino-builder -hardware $(ARDUINO) -hardware /usr/share/arduino-builder -tools /usr/bin \
		-fqbn arduino:avr:uno -build-path $(abspath $(BUILD))/firmware \
		-prefs "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__ $(SKETCH_FLAGS)" $(SKETCH)

flash: firmware
	@test -n "$(PORT)" || { echo "Name the board's port: make flash PORT=/dev/ttyACM0"; exit 2; }
	avrdude -p atmega328p -c arduino -P "$(PORT)" -b 115200 -D -U flash:w:$(BUILD)/firmware/emghand.ino.hex:i

simulator: firmware
	$(CC) -O2 -Wall -shared -fPIC -o $(BUILD)/uno.so tools/simulator/uno.c -lsimavr -lelf || \
		{ echo "First run: sudo apt install gcc simavr libsimavr-dev libelf-dev"; exit 1; }

firmware-test: simulator $(READY)
	$(BIN)/pytest -m firmware $(ARGS)

lock: $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --universal --all-extras --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --output-file requirements.lock

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-emghand: pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a minute or two."
	$(BIN)/pip install --quiet --constraint requirements.lock --editable .
	@touch $@

$(READY): pyproject.toml requirements.lock | $(BIN)/pip
	@echo "Installing into $(VENV). The first time takes a minute or two."
	$(BIN)/pip install --quiet --constraint requirements.lock --editable ".[$(EXTRAS)]"
	@touch $@ $(VENV)/.has-emghand
