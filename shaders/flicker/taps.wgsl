// A filter of any shape. The twin of `Filter::Held` in src/models/flicker/front.rs.
// `table` holds its response to one frame, from the word `given.taps` on.

fn filters_keep() {}

fn filters_reset() {}

fn filters_begin(frame: u32, phase: u32) -> u32 {
    return HOLD;
}

fn filters_step(frame: u32, phase: u32) {
    signals[GENERATOR + $pathway] = convolve(given.taps$pathway + phase, frame); // each pathway
}

fn convolve(first: u32, frame: u32) -> f32 {
    var sum = 0.0;
    for (var lag = 0u; lag < LAGS; lag++) {
        sum += bitcast<f32>(table[first + lag * HOLD]) * history(frame, lag);
    }
    return sum;
}
