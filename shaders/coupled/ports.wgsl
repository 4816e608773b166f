// The channels and the inboxes of a generated kernel whose instances are coupled. Both are in the
// mailbox, which src/engine/coupled/layout.rs lays out.

// The positions in `table` of the numbers that describe the mailbox.
const INBOXES_AT = 0u;
const CHANNELS_AT = 1u;
const RING_MASK = 2u;

fn record(n: u32, channel: u32, value: f32) {
    let row = (n - clock.start) * CHANNELS + channel;
    atomicStore(&mailbox[table[CHANNELS_AT] + row * clock.instances + instance], bitcast<u32>(value));
}

// What has arrived for this step. It leaves the inbox empty.
fn receive(n: u32, inbox: u32) -> f32 {
    let row = 2u * ((n & table[RING_MASK]) * INBOXES + inbox);
    let at = table[INBOXES_AT] + row * clock.instances + instance;
    let low = atomicLoad(&mailbox[at]);
    let high = atomicLoad(&mailbox[at + clock.instances]);
    if (low | high) == 0u {
        return 0.0;
    }
    atomicStore(&mailbox[at], 0u);
    atomicStore(&mailbox[at + clock.instances], 0u);
    // Both halves are read as signed, so that a small negative sum does not suffer cancellation.
    let sum = f32(bitcast<i32>(high + (low >> 31u))) * 4294967296.0 + f32(bitcast<i32>(low));
    return sum * input_real(FIRST_UNIT + inbox);
}
