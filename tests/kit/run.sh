#!/bin/sh
# Packs the GPU kit, and runs it on the software driver. Usage: tests/kit/run.sh KINSWEEP PYTHON
set -eu
here=$(dirname "$(realpath "$0")")
python=$(realpath --no-symlinks "$2")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
"$here/../../benches/kit/pack.sh" "$1" "$folder/kit"
cd "$folder"

expect() {
    [ "$(grep -c "$2" report.md)" = "$1" ] || { echo "expected $1 lines with: $2" >&2 && exit 1; }
}

PYTHON=$python PYTHONPATH=$here kit/prove --minutes 30
expect 1 'This is a software driver'
expect 15 '| differs by'

# Without peers, and with one check that fails.
echo 'configs/receptor.toml --perturb ka=1.1' >kit/tests/validations.txt
printf '#!/bin/sh\nexec %s -S "$@"\n' "$python" >bare && chmod +x bare
echo 'del CASES[:2], CASES[1:]' >>kit/benches/kit/cases.py
! PYTHON=./bare kit/prove >/dev/null || { echo "a failure went unnoticed" >&2 && exit 1; }
expect 1 'FAILED'
expect 2 'is not installed'
expect 1 '| differs by'
