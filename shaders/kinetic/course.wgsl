// A block under a drive that is held from change to change. The twin of src/models/kinetic/course.rs.
// `table` holds the frames, or the step at which each level ends.

var<private> block: Block;
var<private> response_sum: Sum;
var<private> gain_sum: Sum;
// The largest response, and its step.
var<private> peak: vec2f;
// The response, then the occupancies.
var<private> signals: array<f32, 1u + STATES>;

fn keep_all() {
    block_keep(&block);
    response_sum = keep_pair(response_sum);
    gain_sum = keep_pair(gain_sum);
    peak = keep_pair(peak);
}

struct Held {
    u: f32,
    end: u32,
}

fn schedule_at(n: u32) -> Held {
    if FRAMED {
        return Held(bitcast<f32>(table[n / HOLD % ENTRIES]), n - n % HOLD + HOLD);
    }
    let within = n % table[ENTRIES - 1u];
    let level = first_above(0u, 1u, ENTRIES, within);
    return Held(input_real(LEVELS + level), n - within + table[level]);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !begin(id.x) {
        return;
    }
    block = block_start(given.fixed, given.driven, given.occupancy, given.halvings);
    peak = vec2f(-3e38, 0.0);
    if clock.start > 0u {
        start_loading(instance, clock.instances);
        keep_all();
    }

    var n = clock.start;
    while n < clock.end {
        let held = schedule_at(n);
        let end = min(held.end, span_end(n));
        var span_response = 0.0;
        var span_gain = 0.0;
        for (; n < end; n++) {
            let now = block_occupancy(&block);
            signals[0] = scheme_output(now);
            signals[1u + $state] = now[$state]; // each state
            record(n);
            span_response += signals[0];
            span_gain += scheme_gain(block.driven, now);
            peak = select(peak, vec2f(signals[0], f32(n)), signals[0] > peak.x);
            block_step(&block, now, held.u);
        }
        block_end_span(&block);
        response_sum = sum_add(response_sum, span_response);
        gain_sum = sum_add(gain_sum, span_gain);
    }

    start_saving(instance, clock.instances);
    keep_all();
    set_output_pair(0u, response_sum);
    set_output_pair(2u, gain_sum);
    set_output_pair(4u, peak);
    set_output(6u, signals[0]);
    report_steps(n);
}
