// Where the samples of a generated kernel go if its instances are independent: to the host.

fn record(n: u32, channel: u32, value: f32) {
    if n % EVERY == 0u {
        let row = (n - clock.slice) / EVERY * CHANNELS + channel;
        samples[row * clock.instances + instance] = value;
    }
}
