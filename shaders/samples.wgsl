// Records the samples of a generated kernel for the host. Coupled kernels use coupled/ports.wgsl
// instead.

fn record(n: u32, channel: u32, value: f32) {
    if n % EVERY == 0u {
        let row = (n - clock.slice) / EVERY * CHANNELS + channel;
        samples[row * clock.instances + instance] = value;
    }
}
