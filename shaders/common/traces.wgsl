// Samples a kernel's `signals`. The twin of src/models/core/traces.rs.

fn record(n: u32) {
    if TRACING && n % EVERY == 0u {
        let word = TRACES + n / EVERY;
        set_output(word + $channel * SAMPLES, signals[$signal]); // each channel
    }
}
