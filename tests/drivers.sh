#!/bin/sh
# Validates every model and protocol on the adapter that the environment selects, for instance
# with WGPU_BACKEND or VK_ICD_FILENAMES. Usage: tests/drivers.sh KINSWEEP
set -eu
kinsweep=$(realpath "$1")
cd "$(dirname "$0")/.."
xargs -L 1 "$kinsweep" validate --backend gpu <tests/validations.txt
