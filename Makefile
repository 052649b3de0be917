# Each target first installs the system packages that it lacks; see scripts/setup.

export PATH := $(PATH):$(HOME)/.cargo/bin
VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
TARGET := $(or $(CARGO_TARGET_DIR),target)
NAME := yieldopt-$(VERSION)-$(shell uname -m)-linux
STAGE := dist/$(NAME)

SOUND_SET := ota folded_cascode bandgap ldo comparator sram filter dac
QUICK_TESTS := architecture:: bad_input:: dialect:: host:: journals:: measures:: search:: snapshots:: statistics::
PDK_EXAMPLES := $(if $(PDK_ROOT),examples/gf180mcu/ota.toml examples/sky130/ota.toml)

# The tools that build and check the Python package live in an environment of their own.
PYTHON_TOOLS := $(abspath $(TARGET))/python-tools

.PHONY: run test test-python quick mutants paper comparison search-bench sign-off-bench speed-bench dist wheel

run:
	scripts/setup run
	cargo run --release --locked -- optimize ota --method zo-mc-sgd --budget 3200

test:
	scripts/setup test
	cargo test --workspace --locked

test-python: wheel
	scripts/test-python $(PYTHON_TOOLS)

quick:
	scripts/setup test
	cargo fmt --all --check
	cargo clippy --workspace --all-targets --locked -- -D warnings
	cargo test --workspace --locked --lib
	cargo test --workspace --locked --test suite -- $(QUICK_TESTS)

mutants:
	scripts/setup test
	MUTANTS=10000 cargo test --workspace --locked --test suite mutants::

# These write their tables into docs/.
paper comparison search-bench sign-off-bench speed-bench: export WRITE_DOCS := 1

paper:
	scripts/setup run
	cargo run --release --locked --example paper -- $(TARGET)/paper

comparison:
	scripts/setup run
	cargo run --release --locked --example comparison -- $(SOUND_SET) $(PDK_EXAMPLES)

search-bench:
	scripts/setup run
	cargo bench --locked --bench search
	SEEDS=20 DIES=5000 cargo bench --locked --bench search -- $(addsuffix :0,$(wildcard benches/search/problems/*.toml))
	$(if $(PDK_ROOT),cargo bench --locked --bench search -- $(addprefix examples/gf180mcu/two_stage.toml:,400 800 0:128))
	$(if $(PDK_ROOT),ABLATION=1 SEEDS=4 cargo bench --locked --bench search)

sign-off-bench:
	cargo bench --locked --bench sign_off

speed-bench:
	scripts/setup run
	cargo bench --locked --bench speed --bench soak

dist:
	scripts/setup run
	cargo build --release --locked --workspace --exclude yieldopt-python
	rm -rf $(STAGE)
	install -D -t $(STAGE)/bin $(TARGET)/release/yieldopt
	install -D -m 644 -t $(STAGE)/include capi/include/yieldopt.h
	install -D -m 644 -t $(STAGE)/share/doc/yieldopt LICENSE README.md CHANGELOG.md CONTRIBUTING.md capi/examples/*
	cp -r docs $(STAGE)/share/doc/yieldopt
	install -D -m 644 $(TARGET)/release/libyieldopt_c.a $(STAGE)/lib/libyieldopt.a
	install $(TARGET)/release/libyieldopt_c.so $(STAGE)/lib/libyieldopt.so.1
	ln -s libyieldopt.so.1 $(STAGE)/lib/libyieldopt.so
	mkdir $(STAGE)/lib/pkgconfig
	sed 's/@VERSION@/$(VERSION)/' capi/yieldopt.pc > $(STAGE)/lib/pkgconfig/yieldopt.pc
	tar -C dist -czf $(STAGE).tar.gz $(NAME)
	rm -r $(STAGE)

wheel:
	scripts/setup python
	test -x $(PYTHON_TOOLS)/bin/pip || python3 -m venv $(PYTHON_TOOLS)
	$(PYTHON_TOOLS)/bin/pip install --quiet --disable-pip-version-check 'maturin>=1.9,<2'
	rm -f dist/yieldopt-*.whl
	$(PYTHON_TOOLS)/bin/maturin build --release --manifest-path python/Cargo.toml --out dist
