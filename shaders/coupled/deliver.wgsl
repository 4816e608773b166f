// Delivers what up to 64 sources of one route have sent in a window. First each invocation looks at
// one source. Then all walk together along the targets of each source that has sent something.

const SOURCES = 64u;
const HALF = 4294967296.0;

// Places in the mailbox and in the table, as src/engine/coupled/device.rs lists them.
struct DeliveryPart {
    sources: u32,
    sent_at: u32,
    sent_stride: u32,
    starts_at: u32,
    factors_beyond: u32,
    inbox_at: u32,
    inbox_stride: u32,
    high_beyond: u32,
    ring_mask: u32,
    delay: u32,
    // The steps of this route's ensemble, which may end before the others.
    steps: u32,
    // Turns what was sent into the inbox's fixed point.
    scale: f32,
}

var<private> part: DeliveryPart;
// `steps_of` has, for each source, one bit for each step in which it has sent. `senders` has one
// bit for each source that has sent at all.
var<workgroup> steps_of: array<u32, SOURCES>;
var<workgroup> senders: array<atomic<u32>, 2>;

fn load_constants() {
    part = DeliveryPart(
        input_word(0u), input_word(1u), input_word(2u), input_word(3u), input_word(4u), input_word(5u),
        input_word(6u), input_word(7u), input_word(8u), input_word(9u), input_word(10u), input_real(11u),
    );
}

@compute @workgroup_size(SOURCES)
fn deliver(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    begin(group.x);
    var own = 0u;
    if lane < part.sources {
        for (var n = clock.start; n < min(clock.end, part.steps); n++) {
            // The shift drops the sign bit, so that -0 counts as nothing sent.
            own |= min(sent(lane, n - clock.start) << 1u, 1u) << (n - clock.start);
        }
    }
    steps_of[lane] = own;
    if own != 0u {
        atomicOr(&senders[lane / 32u], 1u << (lane % 32u));
    }
    workgroupBarrier();

    var largest = 0u;
    for (var half = 0u; half < 2u; half++) {
        for (var sources = atomicLoad(&senders[half]); sources != 0u; sources &= sources - 1u) {
            let source = 32u * half + countTrailingZeros(sources);
            for (var steps = steps_of[source]; steps != 0u; steps &= steps - 1u) {
                largest = max(largest, send(source, countTrailingZeros(steps), lane));
            }
        }
    }
    if largest != 0u {
        atomicMax(&tallies[clock.instances + instance], largest);
    }
    report_steps(clock.end);
}

fn sent(source: u32, offset: u32) -> u32 {
    return atomicLoad(&mailbox[part.sent_at + offset * part.sent_stride + source]);
}

// Adds what `source` sent at step `offset` of the window to this invocation's part of its targets.
// Returns the bits of the largest magnitude added.
fn send(source: u32, offset: u32, lane: u32) -> u32 {
    let value = bitcast<f32>(sent(source, offset)) * part.scale;
    let arrival = (clock.start + offset + part.delay) & part.ring_mask;
    let inboxes = part.inbox_at + arrival * part.inbox_stride;
    let end = table[part.starts_at + source + 1u];
    var largest = 0u;
    for (var at = table[part.starts_at + source] + lane; at < end; at += SOURCES) {
        var amount = value;
        if part.factors_beyond != 0u {
            amount *= bitcast<f32>(table[at + part.factors_beyond]);
        }
        largest = max(largest, bitcast<u32>(amount) & 0x7fffffffu);
        add(inboxes + table[at], amount);
    }
    return largest;
}

// Adds to a number of 64 bits. A typical amount leaves the upper half alone.
fn add(at: u32, amount: f32) {
    let upper = round(amount / HALF);
    let low = bitcast<u32>(i32(round(amount - upper * HALF)));
    let before = atomicAdd(&mailbox[at], low);
    let carry = u32(before + low < before);
    let high = bitcast<u32>(i32(upper)) + carry - (low >> 31u);
    if high != 0u {
        atomicAdd(&mailbox[at + part.high_beyond], high);
    }
}
