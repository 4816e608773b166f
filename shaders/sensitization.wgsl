// Kastner & Baccus (2011), Eqs. 14-22. The twin of src/models/sensitization/cell.rs.

// The low-pass filters: of u, twice of v, and of y.
var<private> recent: vec4f;
var<private> span_total: f32;
var<private> total: Sum;
var<private> mean: f32;

fn cell_start() {}

fn cell_keep() {
    let first = keep_pair(recent.xy);
    recent = vec4f(first, keep_pair(recent.zw));
    total = keep_pair(total);
    mean = keep(mean);
}

fn cell_step(n: u32, block: u32, age: u32) {
    let g = signals[GENERATOR];
    let u = max(g, 0.0);
    recent[0] += given.follow_inhibitory * (u - recent[0]);
    let v = u / (given.adaptation_gain * recent[0] + given.rest_inhibitory);
    recent[1] += given.follow_synapse * (v - recent[1]);
    recent[2] += given.follow_synapse * (recent[1] - recent[2]);
    let x = g - given.inhibition_max * logistic2(given.slope * recent[2] - given.midpoint);
    span_total += x;

    let y = max(x - mean - given.alpha, 0.0);
    recent[3] += given.follow_excitatory * (y - recent[3]);
    let gain = 1.0 / (given.adaptation_gain * recent[3] + given.rest_excitatory);
    signals[DRIVE] = y;
    signals[GAIN] = gain;
    signals[RESPONSE] = select(y * gain, 0.0, y * gain < given.theta);
}

fn cell_end_span() {
    total = sum_add(total, span_total);
    span_total = 0.0;
}

fn cell_next_pass() {
    mean = sum_settle(total).x / f32(STEPS);
    recent = vec4f();
}
