#!/bin/sh
# Tries a wheel for ARM under emulation, with conda-forge's Python and its glibc 2.28.
set -eu
wheel=$(realpath "$1")
project=$PWD
prefix=$project/target/cross/python
[ -d "$prefix" ] || micromamba create --quiet --yes --prefix "$prefix" --platform linux-aarch64 \
    --channel conda-forge python=3.11 sysroot_linux-aarch64=2.28

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
python3 -m venv installer
installer/bin/pip install --quiet --no-compile --target packages --only-binary :all: \
    --python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 "$wheel"

python() {
    PYTHONPATH=$scratch/packages:$project/python/tests \
        qemu-aarch64 -L "$prefix/aarch64-conda-linux-gnu/sysroot" "$prefix/bin/python3" "$@"
}

# The NEON code of `cpu`, against `reference`.
for name in gain_map contrast_switch hodgkin_huxley; do
    python -m kinsweep init "$name"
    python -m kinsweep validate "$name.toml" --backend cpu --sample 8
done
python -m kinsweep run gain_map.toml --backend cpu --plot
# The other tests need a GPU, or start programs, which an emulated one cannot.
python -m unittest test_arrays
