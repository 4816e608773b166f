#!/bin/sh
# Runs a command with a Rust that can compile for some targets: tools/cross.sh "TARGET..." COMMAND...
# That is the usual one if it has their libraries, and otherwise conda-forge's.
set -eu
targets=$1
shift

# Names the packages of the libraries that the Rust in the folder $1 lacks.
lacking() {
    for target in $targets "$(uname -m)-unknown-linux-gnu"; do
        [ -d "$1/lib/rustlib/$target" ] || echo "rust-std-$target=$version"
    done
}

version=1.94.0
prefix=$PWD/target/cross/rust
[ -n "$(lacking "$(rustc --print sysroot)")" ] || exec "$@"
if ! command -v micromamba >/dev/null; then
    echo "Install micromamba, or run: rustup target add $targets" >&2
    exit 1
fi

missing=$(lacking "$prefix")
if [ -n "$missing" ]; then
    [ -d "$prefix" ] && action=install || action=create
    # Its dependencies are a C compiler, which the system has.
    # shellcheck disable=SC2086 # the names are meant to split
    micromamba "$action" --quiet --yes --no-deps --prefix "$prefix" --channel conda-forge \
        "rust=$version" $missing
fi
PATH=$prefix/bin:$PATH CARGO_TARGET_DIR=$PWD/target/cross exec "$@"
