// The cells of a network, as one workgroup. It must match src/models/papers/network/{cells,host}.rs.
//
// A spike takes LATENCY steps to arrive, so the cells wait for each other only that often.
// The mail of the present few steps, a *tile*, is in workgroup memory. Only what arrives later goes
// to the buffer `mailbox`, from which the next tile is filled.

var<workgroup> tile: array<atomic<u32>, TILE * (LANES + 1u)>;
var<private> tile_start: u32;
var<private> tile_end: u32;

var<private> cell: u32;
// The membrane potential, and the potential that the cell would have without spikes.
var<private> potentials: vec2f;
// Steps of the refractory period that are left.
var<private> wait: f32;
var<private> spike_count: u32;

// Over a span: the spikes and the spike-free potential, each times 1, sin and cos of the grating.
var<private> spike_sums: vec3f;
var<private> potential_sums: vec3f;
var<private> wave: vec3f;

fn cell_keep() {
    unit_keep();
    conductance = keep_pair(conductance);
    potentials = keep_pair(potentials);
    wait = keep(wait);
    spike_count = keep_word(spike_count);
}

@compute @workgroup_size(LANES)
fn run_cells(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    instance = group.x;
    cell = index;
    is_padding = cell >= CELLS;
    load_constants();
    unit.p.x = constants.p_init;
    let kept_from = clock.instances * SOURCES * SOURCE_WORDS + instance * LANES + cell;
    if clock.start > 0u {
        start_loading(kept_from, clock.instances * LANES);
        cell_keep();
    }

    var n = clock.start;
    tile_end = n;
    while n < clock.end {
        let segment = segment_at(n);
        if n == segment.start {
            counter_test(segment, P_LAT, unit.p.x * P_SCALE);
        }
        let end = min(min(segment.end, clock.end), n - n % SPAN + SPAN);
        begin_span(n);
        while n < end {
            if n == tile_end {
                fill_tile(n);
            }
            let stop = min(min(min(end, tile_end), n + LATENCY), next_update(n));
            counter_p(MEAN_P_LAT, n, stop);
            for (; n < stop; n++) {
                cell_step(n, atomicLoad(&tile[in_tile(n, cell)]) + atomicLoad(&tile[in_tile(n, EVERYONE)]));
            }
            if stop % LEARN_EVERY == 0u {
                learn(constants.speed_lat, constants.floor_lat);
            }
            workgroupBarrier();
        }
        end_span(segment);
    }

    if SPIKE_ROOM > 0u && !is_padding {
        set_output(SPIKE_COUNTS + cell, f32(spike_count));
    }
    start_saving(kept_from, clock.instances * LANES);
    cell_keep();
    report_steps(n);
}

fn begin_span(n: u32) {
    let phase = constants.phase_step * n;
    wave = vec3f(1.0, sin_turns(f32(phase) * 0x1p-32f), sin_turns(f32(phase + 0x40000000u) * 0x1p-32f));
    spike_sums = vec3f();
    potential_sums = vec3f();
}

fn end_span(segment: Segment) {
    counter_moments(segment, SPIKES, spike_sums * SPIKE_SCALE);
    counter_moments(segment, POTENTIAL, potential_sums * POTENTIAL_SCALE);
}

fn counter_moments(segment: Segment, first: u32, moments: vec3f) {
    counter_test(segment, first, moments.x);
    counter_test(segment, first + 1u, moments.y);
    counter_test(segment, first + 2u, moments.z);
}

fn set_output_pair(word: u32, pair: vec2f) {
    set_output(word, pair.x);
    set_output(word + 1u, pair.y);
}

fn in_tile(n: u32, recipient: u32) -> u32 {
    return (n - tile_start) * (LANES + 1u) + recipient;
}

// Moves the mail of the steps from `n` on out of the buffer.
fn fill_tile(n: u32) {
    storageBarrier();
    tile_start = n;
    tile_end = min(n + TILE, clock.end);
    for (var word = cell; word < (tile_end - n) * (LANES + 1u); word += LANES) {
        let at = mail_at(n + word / (LANES + 1u), word % (LANES + 1u));
        let mail = atomicLoad(&mailbox[at]);
        atomicStore(&tile[word], mail);
        if mail != 0u {
            atomicStore(&mailbox[at], 0u);
        }
    }
    storageBarrier();
    workgroupBarrier();
}

fn post(n: u32, recipient: u32, mail: u32) {
    if n < tile_end {
        atomicAdd(&tile[in_tile(n, recipient)], mail);
    } else {
        atomicAdd(&mailbox[mail_at(n, recipient)], mail);
    }
}

fn cell_step(n: u32, mail: u32) {
    if TRACES_POTENTIALS && n % EVERY == 0u && !is_padding {
        let word = 2u * (n / EVERY * CELLS + cell);
        set_output_pair(word, potentials);
    }
    let change = membrane_step(f32(mail) * constants.mail_unit);
    potentials = vec2f(select(step_apply(change, potentials.x), constants.v_reset, wait > 0.0), step_apply(change, potentials.y));

    // Measures belong to the end of the step.
    wave = vec3f(1.0, wave.y * constants.turn_cos + wave.z * constants.turn_sin, wave.z * constants.turn_cos - wave.y * constants.turn_sin);
    potential_sums += potentials.y * wave;
    if wait <= 0.0 && potentials.x >= constants.v_threshold && !is_padding {
        spike(n);
    } else {
        wait -= 1.0;
    }
}

fn spike(n: u32) {
    potentials.x = constants.v_reset;
    wait = constants.refractory;
    spike_sums += wave;
    // The release is posted to all cells, and subtracted again for the sender.
    let mail = u32(round(release(n) * constants.weight_lat));
    post(n + LATENCY, EVERYONE, mail);
    post(n + LATENCY, cell, 0u - mail);

    if TRACES_POPULATION {
        counter_sample(n / EVERY, SAMPLE_SPIKES, 1.0);
    }
    if spike_count < SPIKE_ROOM {
        // The step is stored in two halves, since f32 cannot hold a late step exactly.
        set_output_pair(SPIKE_COUNTS + CELLS + 2u * (cell * SPIKE_ROOM + spike_count), vec2f(f32(n >> 16u), f32(n & 0xffffu)));
    }
    spike_count += 1u;
}
