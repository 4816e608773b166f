// The cascade of Lesica & Stanley (2006). The twin of src/models/cascade/cell.rs.

fn cell_start() {}

fn cell_keep() {}

fn cell_step(n: u32, block: u32, age: u32) {
    let gain = select(given.gain_switched, given.gain, block == 0u);
    let jump = select(given.jump, 0.0, block == 0u);
    let drive = gain * signals[GENERATOR] + given.offset + jump * safe_exp2(given.decay * f32(age));
    var rate = max(drive, 0.0);
    if SPIKING {
        rate = poisson(rate * FRAME, stream_child(given.stream, 0u), 2u * n) / FRAME;
    }
    signals[DRIVE] = drive;
    signals[GAIN] = gain;
    signals[RESPONSE] = rate;
}

fn cell_end_span() {}

fn cell_next_pass() {}

fn poisson(mean: f32, stream: Stream, counter: u32) -> f32 {
    let draw = stream_uniform(stream, counter);
    if mean >= LARGEST_POISSON_MEAN {
        return round(mean + sqrt(max(-2.0 * mean * log(draw), 0.0)) * sin_turns(stream_uniform(stream, counter + 1u)));
    }
    var chance = exp(-mean);
    var left = draw - chance;
    var k = 1u;
    for (; k < LARGEST_POISSON_COUNT && left > 0.0 && left * 1e-3 < max(chance, mean - f32(k)); k++) {
        chance *= mean / f32(k);
        left -= chance;
    }
    return f32(k - 1u);
}
