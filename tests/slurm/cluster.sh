# shellcheck shell=bash
# A Slurm cluster of one node, on the loopback of this network namespace. Sourced by run.sh.

daemons=()

# Runs a command until it succeeds, for at most two minutes.
wait_until() {
    local deadline=$((SECONDS + 120))
    until "$@"; do
        ((SECONDS < deadline)) || fail "timed out waiting until: $*"
        sleep 0.1
    done
}

node_is_idle() { [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }

queue_is_empty() {
    local jobs
    jobs=$(squeue --noheader) && [[ -z $jobs ]]
}

# Keeps all state in the folder $1.
start_cluster() {
    local dir=$1
    ip link set lo up
    # getaddrinfo gives no IPv4 address while 127.0.0.1 is the only one.
    ip address add 127.0.0.2/8 dev lo

    mkdir "$dir" "$dir/state" "$dir/spool"
    export SLURM_CONF=$dir/slurm.conf
    cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$dir/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MaxArraySize=4
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=usual Nodes=ALL Default=YES State=UP
PartitionName=other Nodes=ALL State=UP
CONF

    mungekey --create --keyfile="$dir/munge.key"
    munged --foreground --key-file="$dir/munge.key" --socket="$dir/munge.sock" \
        --pid-file="$dir/munged.pid" --seed-file="$dir/munged.seed" &>"$dir/munged.log" &
    daemons+=($!)
    wait_until test -S "$dir/munge.sock"
    slurmctld -D -c &>"$dir/slurmctld.log" &
    daemons+=($!)
    slurmd -D -N localhost &>"$dir/slurmd.log" &
    daemons+=($!)
    wait_until node_is_idle
}

stop_cluster() {
    ((${#daemons[@]})) || return 0
    if ! queue_is_empty; then
        scancel --user=root && sleep 3
    fi
    local index
    for ((index = ${#daemons[@]} - 1; index >= 0; index--)); do
        kill "${daemons[index]}" && wait "${daemons[index]}"
    done
}
