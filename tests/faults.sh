#!/bin/sh
# Makes system calls fail under a run. It may then stop, but never write wrong numbers.
# Usage: tests/faults.sh KINSWEEP
set -eu
kinsweep=$(realpath "$1")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

cat >sweep.toml <<TOML
model = "kinetic"
sweep.kfi = { log = [1, 100], n = 96 }
output.measures = ["gain_ratio"]
TOML
run="run sweep.toml --quiet --backend cpu --threads 1 --batch 32"

# Runs kinsweep while the system call $1 fails as $2 says.
# shellcheck disable=SC2086 # the command is meant to split
failing() {
    strace --follow-forks --output=calls --trace="$1" --inject="$1:$2" "$kinsweep" $run 2>errors
}

check_result() {
    "$kinsweep" export sweep.h5 -o found.csv >/dev/null 2>&1
    cmp -s found.csv expected.csv || { echo "wrong numbers after $1" >&2 && exit 1; }
    rm sweep.h5
}

"$kinsweep" $run
"$kinsweep" export sweep.h5 -o expected.csv >/dev/null
rm sweep.h5

# A full disk that has room again at the next write. Each thread counts its own writes. HDF5 makes
# the first kind, and kinsweep the second.
for call in pwrite64 write; do
    write=1
    while true; do
        status=0
        failing $call "error=ENOSPC:when=$write" || status=$?
        case $status in
        0) ;;
        1) "$kinsweep" $run ;;
        *) echo "exit status $status after $call $write failed" >&2 && cat errors >&2 && exit 1 ;;
        esac
        check_result "$call $write failed"
        grep -q INJECTED calls || break
        write=$((write + 1))
    done
    [ "$write" -gt 6 ] || { echo "only $write of $call were reached" >&2 && exit 1; }
done

failing flock error=ENOLCK || { cat errors >&2 && exit 1; }
check_result "a run without locks"

# NFS keeps a removed file in its folder for as long as it is open, and the folder would stay.
# shellcheck disable=SC2086 # the command is meant to split
strace --follow-forks --decode-fds=path --output=calls --trace='close,?rmdir,unlinkat' "$kinsweep" $run
grep -E 'close.*sweep\.lock|rmdir|AT_REMOVEDIR' calls | tail -n 1 | grep -qv close ||
    { echo "the lock was still open when its folder was removed" >&2 && exit 1; }
echo "The result survived a failure of each write, and of all locks."
