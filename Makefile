# Each target installs what it lacks. See README.md.

PACKAGES := build-essential libhdf5-dev pkg-config
KINSWEEP := target/debug/kinsweep
RELEASE := target/release/kinsweep
TOOLS := target/python/tools
PEERS := target/python/peers
BUILDER := target/python/builder
KIT_PEERS := target/python/kit
PACKER := target/python/packer
USER_ENV := target/python/user
WEB_TOOLS := web/node_modules/installed
WITH_BUILDER := PATH="$(CURDIR)/$(BUILDER)/bin:$$PATH"
MATURIN := $(WITH_BUILDER) maturin
WITH_PACKER := PATH="$(CURDIR)/$(PACKER)/bin:$$PATH"
# Zig links against this old glibc, which is that of RHEL 8.
GLIBC := 2.28
PORTABLE := --release --zig --compatibility manylinux_$(subst .,_,$(GLIBC)) --out dist
MACHINE := $(shell uname -m)
ARM := aarch64-unknown-linux-gnu
SYSTEMS := aarch64-apple-darwin x86_64-pc-windows-msvc
NO_COMPILER := $(CURDIR)/tools/no-compiler.sh
LOADERS := libvulkan1 libegl1 libxext6
export PYTHONDONTWRITEBYTECODE := 1

.PHONY: demo test lint test-rust test-python test-page test-wheel test-faults test-gl test-layers test-slurm test-kit test-systems test-aarch64 gpu-kit bench registers docs wheel wheel-aarch64 binary sdist debug release browser
.NOTPARALLEL:

demo: release
	mkdir -p target/demo
	$(RELEASE) run configs/gain_map.toml -o target/demo/gain_map.h5 --force --plot

test: lint test-rust test-python

lint: $(TOOLS)/installed
	tools/install.sh $(PACKAGES)
	cargo fmt --version && cargo clippy --version || rustup component add rustfmt clippy
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	$(TOOLS)/bin/ruff check .
	$(TOOLS)/bin/ruff format --check .
	$(TOOLS)/bin/mypy

test-rust:
	tools/install.sh $(PACKAGES) mesa-vulkan-drivers spirv-tools glslang-tools qemu-user
	cargo test --locked

test-python: debug $(TOOLS)/installed
	KINSWEEP=$(KINSWEEP) $(TOOLS)/bin/python -m unittest discover --start-directory tests/python --verbose
	$(TOOLS)/bin/python tools/claims.py $(KINSWEEP)
	$(TOOLS)/bin/python tools/tutorial.py $(KINSWEEP)

# Checks the page's source, and drives the page in headless Chromium.
test-page: debug browser
	cd web && npx biome check --error-on-warnings && npx tsc
	KINSWEEP=$(KINSWEEP) node --test --test-concurrency=1 web/tests/*.test.js

# The profile and the folder of the tests, since most dependencies are then compiled already. The
# archive's own dates would let cargo take an earlier build for this one.
test-wheel: $(BUILDER)/installed
	tools/install.sh build-essential mesa-vulkan-drivers
	python3 -m venv --clear $(USER_ENV)
	$(MATURIN) sdist --out $(USER_ENV)
	unpacked=$$(mktemp -d) && trap 'rm -rf "$$unpacked"' EXIT && \
		tar --extract --touch --strip-components 1 --file $(USER_ENV)/*.tar.gz --directory "$$unpacked" && \
		CARGO_TARGET_DIR="$(CURDIR)/target" MATURIN_PEP517_ARGS="--profile dev" \
		$(USER_ENV)/bin/pip install --quiet --no-compile "$$unpacked" emcee matplotlib netCDF4 scipy
	env -u PYTHONDONTWRITEBYTECODE PYTHONPYCACHEPREFIX="$(CURDIR)/$(USER_ENV)/cache" \
		$(USER_ENV)/bin/python -m unittest discover --start-directory python/tests --verbose

# Nothing is linked, so Linux's headers of HDF5 will do, and BLAKE3 needs no assembler.
test-systems:
	tools/install.sh $(PACKAGES)
	PKG_CONFIG_ALLOW_CROSS=1 TARGET_CC="$(NO_COMPILER)" TARGET_AR="$(NO_COMPILER)" \
		tools/cross.sh "$(SYSTEMS)" cargo check --locked --features blake3/pure \
		$(addprefix --target=,$(SYSTEMS))

test-aarch64: wheel-aarch64
	tools/install.sh qemu-user
	tests/aarch64.sh dist/kinsweep-*_aarch64.whl

test-faults: debug
	tools/install.sh strace
	tests/faults.sh $(KINSWEEP)

# A second driver: Mesa's OpenGL, which reaches the shaders through GLSL instead of SPIR-V.
test-gl: debug
	tools/install.sh libegl1 libegl-mesa0 libgl1-mesa-dri
	WGPU_BACKEND=gl tests/drivers.sh $(KINSWEEP)

test-layers: debug
	tools/install.sh mesa-vulkan-drivers vulkan-validationlayers
	tests/layers.sh $(KINSWEEP)

test-slurm: debug
	tools/install.sh slurmctld slurmd slurm-client munge iproute2
	$$([ "$$(id -u)" = 0 ] || echo sudo) tests/slurm/run.sh $(KINSWEEP)

test-kit: debug $(KIT_PEERS)/installed
	tools/install.sh mesa-vulkan-drivers $(LOADERS)
	tests/kit/run.sh $(KINSWEEP) $(KIT_PEERS)/bin/python

# A folder that validates and times kinsweep on another machine's GPU, in under 40 MiB.
# HDF5 is built in, since Debian's needs 16 MiB of libraries for the network.
gpu-kit: $(BUILDER)/installed
	tools/install.sh build-essential $(LOADERS)
	$(WITH_BUILDER) cargo build --locked --release --features static
	benches/kit/pack.sh $(RELEASE) target/gpu-kit
	test "$$(du -sm target/gpu-kit | cut -f 1)" -lt 40

bench: release $(PEERS)/installed
	$(PEERS)/bin/python benches/compare.py $(RELEASE)

# What AMD's compiler makes of each kernel. It needs no GPU.
registers:
	tools/install.sh $(PACKAGES) mesa-vulkan-drivers
	cargo test --locked --bench registers

# Rewrites all that the manual takes from the program.
docs: debug $(TOOLS)/installed browser
	$(KINSWEEP) models --markdown > docs/reference.md
	$(TOOLS)/bin/python tools/claims.py $(KINSWEEP) --write
	$(TOOLS)/bin/python tools/figures.py $(KINSWEEP)
	KINSWEEP=$(KINSWEEP) node web/screenshot.js docs/figures/page.png
	$(TOOLS)/bin/python tools/tutorial.py $(KINSWEEP) --write

wheel: $(PACKER)/installed
	tools/install.sh build-essential
	rm -f dist/kinsweep-*_$(MACHINE).whl
	$(WITH_PACKER) maturin build $(if $(filter Linux,$(shell uname)),$(PORTABLE),--release --out dist)

wheel-aarch64: $(PACKER)/installed
	tools/install.sh build-essential
	rm -f dist/kinsweep-*_aarch64.whl
	$(WITH_PACKER) tools/cross.sh $(ARM) maturin build $(PORTABLE) --target $(ARM)

# A folder of its own, since cargo would otherwise build all again after each `make wheel`.
binary: $(PACKER)/installed
	tools/install.sh build-essential
	$(WITH_PACKER) cargo zigbuild --locked --release --features static --target-dir target/binary \
		--target $(MACHINE)-unknown-linux-gnu.$(GLIBC)
	install -D target/binary/$(MACHINE)-unknown-linux-gnu/release/kinsweep dist/kinsweep-linux-$(MACHINE)

sdist: $(BUILDER)/installed
	$(MATURIN) sdist --out dist

# Built with the tests, whose features would otherwise make cargo compile wgpu a second time.
debug:
	tools/install.sh $(PACKAGES)
	cargo build --locked --test suite

release:
	tools/install.sh $(PACKAGES) mesa-vulkan-drivers
	cargo build --locked --release

browser: $(WEB_TOOLS)
	tools/install.sh chromium fonts-dejavu-core

$(WEB_TOOLS): web/package-lock.json
	command -v npm >/dev/null || tools/install.sh nodejs npm
	cd web && npm ci --ignore-scripts
	touch $@

$(TOOLS)/installed: tools/requirements.txt
$(PEERS)/installed: benches/peers/requirements.txt
$(BUILDER)/installed: python/requirements.txt
$(PACKER)/installed: python/requirements-portable.txt
$(KIT_PEERS)/installed: tests/kit/requirements.txt
$(TOOLS)/installed $(PEERS)/installed $(BUILDER)/installed $(PACKER)/installed $(KIT_PEERS)/installed:
	python3 -c 'import ensurepip' 2>/dev/null || tools/install.sh python3-venv
	python3 -m venv $(@D)
	$(@D)/bin/pip install --quiet --requirement $^
	touch $@
