// What the two passes of a network share. The host's side is src/models/papers/network/gpu.rs.
//
// Everything that several invocations add up is an integer, so the order cannot change the sum.

fn keep(value: f32) -> f32 {
    return bitcast<f32>(keep_word(bitcast<u32>(value)));
}

fn keep_pair(pair: vec2f) -> vec2f {
    let x = keep(pair.x);
    return vec2f(x, keep(pair.y));
}

// A segment is a stretch of steps with one stimulus. `table` holds each one's end, start and test.
const SEGMENT_WORDS = 3u;

struct Segment {
    number: u32,
    start: u32,
    end: u32,
    // The number of the test that measures this segment, or TESTS if none does.
    test: u32,
}

fn segment_at(n: u32) -> Segment {
    var number = 0u;
    var last = SEGMENTS - 1u;
    while number < last {
        let middle = (number + last) / 2u;
        if table[middle * SEGMENT_WORDS] > n {
            last = middle;
        } else {
            number = middle + 1u;
        }
    }
    let entry = number * SEGMENT_WORDS;
    return Segment(number, table[entry + 1u], table[entry], table[entry + 2u]);
}

// The mailbox is a ring of steps. Each has a word for each cell, and one that all cells receive.
const EVERYONE = LANES;

fn mail_at(n: u32, recipient: u32) -> u32 {
    return (instance * RING + n % RING) * (LANES + 1u) + recipient;
}

// An invocation that only fills up a workgroup of cells. It neither spikes nor counts.
var<private> is_padding: bool;

// Adds a rounded value to a signed 64-bit total.
fn counter(total: u32, value: f32) {
    let whole = i32(round(value));
    if whole != 0 && !is_padding {
        let low = (1u + 2u * total) * clock.instances + instance;
        let bits = bitcast<u32>(whole);
        let before = atomicAdd(&counters[low], bits);
        let carry = u32(before + bits < before) - u32(whole < 0);
        if carry != 0u {
            atomicAdd(&counters[low + clock.instances], carry);
        }
    }
}

fn counter_test(segment: Segment, total: u32, value: f32) {
    if segment.test < TESTS {
        counter(segment.test * TEST_TOTALS + total, value);
    }
}

fn counter_sample(sample: u32, total: u32, value: f32) {
    counter(TESTS * TEST_TOTALS + sample * SAMPLE_TOTALS + total, value);
}

// Adds the unit's release probability p to each sample from step `start` up to `stop`.
fn counter_p(total: u32, start: u32, stop: u32) {
    if TRACES_POPULATION {
        for (var sample = (start + EVERY - 1u) / EVERY; sample * EVERY < stop; sample++) {
            counter_sample(sample, total, unit.p.x * P_SCALE);
        }
    }
}
