#!/bin/sh
# Validates every model and protocol on the adapter that the environment selects, for instance
# with WGPU_BACKEND or VK_ICD_FILENAMES. Usage: tests/drivers.sh KINSWEEP
set -eu
kinsweep=$1
configs=$(dirname "$0")/../configs

validate() {
    name=$1
    shift
    "$kinsweep" validate "$configs/$name.toml" --backend gpu "$@"
}

short='protocol.cycles=2'
validate gain_map
validate cell_types --set 'output.traces=["impulse_response"]'
validate receptor
validate contrast_switch --set "$short" --set 'output.traces=["response", "occupancy"]'
validate contrast_switch --set "$short" --set protocol.pathways=2 --set parameters.ka=1e5
validate sensitization --set "$short"
validate sensitization --set "$short" --set model=cascade --set 'sweep={ offset = [0, 10] }'
validate sensitization --set "$short" --set model=cascade --set 'sweep={}' --set protocol.spikes=true
validate network_crf --set 'sweep={ g_lat = [13, 0] }' --set 'protocol.contrasts=[0.04, 1]' --set protocol.adapt_time=1
validate network_crf --set 'sweep={ p_init = [0.55, 0.24] }' --set protocol.kind=train
validate ../benches/sweeps/squid --set 'sweep={ g_na = [120], g_k = [36], applied = [0, 20] }' \
    --set 'protocol.steps=[{ I = "applied", duration = 0.05 }]' --set protocol.method=exponential
validate vogels_abbott --set 'sweep={ w_inh = ["55 nS"] }' --set protocol.steps.0.duration=0.005 \
    --set populations.E.size=80 --set populations.I.size=20 --set 'projections.0.factor="uniform()"'
