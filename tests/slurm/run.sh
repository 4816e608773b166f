#!/bin/bash
# Tests `kinsweep submit` against a real Slurm, which it starts in a network namespace of its own.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
set -euo pipefail

if (($# == 1)); then
    exec unshare --net "$0" "$1" isolated
elif [[ ${2-} != isolated ]]; then
    echo "usage: $0 PATH_TO_KINSWEEP" >&2
    exit 2
fi

here=$(dirname "$(realpath "$0")")
kinsweep=$(realpath "$1")
scratch=$(mktemp --directory)
# munged insists that everyone can reach its socket.
chmod 755 "$scratch"
# shellcheck source-path=SCRIPTDIR
source "$here/cluster.sh"

fail() {
    echo "FAILED: $*" >&2
    find "$scratch" -name '*.log' -exec tail --verbose --lines=15 {} + >&2
    exit 1
}

passed() { echo "ok: $*"; }

contains() { [[ $1 == *"$2"* ]] || fail "no '$2' in: $1"; }

clean_up() {
    set +e
    stop_cluster
    rm -rf "$scratch"
}
trap clean_up EXIT

# Every name holds what a shell or Slurm would otherwise act on.
awkward=$'a b\'c"d %j $HOME `id` \nz'
config="$awkward\\.toml"
out="$awkward.h5"
edit=$'parameters.kfi="""ka\n/ 4"""'

run_here() { "$kinsweep" run "$config" --set "$edit" --backend cpu --quiet "$@"; }

# Sets `printed`, and `array` and `merge` to the ids of the jobs.
submit() {
    printed=$("$kinsweep" submit "$config" --output "$out" --set "$edit" "$@")
    array=$(sed -n 's/^Submitted job array \([0-9]*\):.*/\1/p' <<<"$printed")
    merge=$(sed -n 's/^Submitted job \([0-9]*\),.*/\1/p' <<<"$printed")
}

# Shard 2 of 4 begins at instance 2048.
shard_2_has_a_part() { compgen -G '*.parts/0000002048-*.part' >/dev/null; }

is_pending() { [[ $(squeue --noheader --jobs="$1" --format=%T) == PENDING ]]; }

same_results() {
    "$kinsweep" export "$1" --output "$scratch/first.csv" >/dev/null
    "$kinsweep" export "$2" --output "$scratch/second.csv" >/dev/null
    cmp --silent "$scratch/first.csv" "$scratch/second.csv"
}

start_cluster "$scratch/cluster"
passed "started $(sbatch --version)"
mkdir "$scratch/$awkward"
cd "$scratch/$awkward"

# Lengthen the sweep until a shard lasts long enough to be killed, whatever the machine.
for ((cycles = 2, took = 0; took < 7; cycles *= 2)); do
    sed "s/^cycles = .*/cycles = $cycles/" "$here/sweep.toml" >"$config"
    began=$SECONDS
    run_here --output ../undisturbed.h5 --threads 1 --force
    took=$((SECONDS - began))
done

submit --shards 100 --dry-run
contains "$printed" --array=0-3
[[ ! -e $out.parts && ! -e $out.logs ]] || fail "--dry-run wrote files"
queue_is_empty || fail "--dry-run submitted a job"
passed "--dry-run keeps to MaxArraySize and changes nothing"

submit --shards 4 --partition other --time 7 --cpus-per-task 1 --account lab --sbatch comment='a b'
for job in "${array}_3" "$merge"; do
    contains "$(squeue --noheader --jobs="$job" --format='%P %l %a %k')" "other 7:00 lab a b"
done
passed "the tasks and the merge job have the options"

again=$("$kinsweep" submit "$config" --output "$out" --set "$edit" 2>&1) &&
    fail "a sweep in the queue was submitted again"
contains "$again" "scancel $array $merge"
passed "a sweep in the queue is not submitted again"

wait_until shard_2_has_a_part
scancel --batch --signal=KILL "${array}_2"
wait_until queue_is_empty
[[ ! -e $out ]] || fail "there is a result, though a task was killed"
contains "$(<"$out.logs/merge-$merge.log")" $'Missing shards: 2/4\n'
contains "$(scontrol show job "$merge")" JobState=FAILED
passed "after a task is killed, the merge job fails and names its shard"

# While this shell has the shard's lock, the task cannot finish before it is requeued.
exec {lock}>"$out.parts/instances-2048-3072.lock"
flock "$lock"
submit
contains "$printed" "1 of 4 shards on cpu"
wait_until grep --quiet --no-messages waiting "$out.logs/shard-$array-2.log"
scontrol requeue "${array}_2"
wait_until is_pending "${array}_2"
exec {lock}>&-
# Slurm would hold a requeued job for two minutes.
scontrol update JobId="${array}_2" StartTime=now+2
wait_until queue_is_empty
logs=("$out.logs/shard-$array-"*)
[[ ${logs[*]} == "$out.logs/shard-$array-2.log" ]] || fail "the tasks were: ${logs[*]}"
contains "$(<"${logs[0]}")" resuming
passed "submitting again runs only that shard, from where it was killed"
contains "$(<"${logs[0]}")" waiting
passed "a requeued task resumes and keeps its log, and the merge job waits for it"

same_results "$out" ../undisturbed.h5 || fail "the result differs from an undisturbed run's"
[[ ! -e $out.parts ]] || fail "the parts are still there"
passed "the result equals an undisturbed run's, with quotes, %, \$ and newlines in every name"

submit
contains "$printed" "already finished"
queue_is_empty || fail "a finished sweep was submitted"
passed "a finished sweep is not submitted"

run_here --output ../short.h5 --set protocol.cycles=1
submit --set protocol.cycles=1 --shards 2 --force --sbatch hold
same_results "$out" ../undisturbed.h5 || fail "--force touched the old result too early"
scontrol release "$array" "$merge"
wait_until queue_is_empty
same_results "$out" ../short.h5 || fail "--force did not replace the result"
passed "--force replaces a result once the new one is whole"

out='back\slash.h5'
submit --set protocol.cycles=1 --shards 1
wait_until queue_is_empty
contains "$(<"$out.logs/shard-$array-0.log")" "The shard is finished"
contains "$(<"$out.logs/merge-$merge.log")" "Wrote $out"
passed "an output with a backslash, which Slurm's own logs cannot take, has logs too"
