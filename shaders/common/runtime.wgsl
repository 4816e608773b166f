// What every kernel is given. The host's side is src/backend/gpu/job.rs.
//
// Buffers are struct-of-arrays: word w of item i is at w * items + i, so that neighbouring
// invocations touch neighbouring words.

struct Clock {
    // This dispatch runs the steps from `start` up to `end`.
    start: u32,
    end: u32,
    instances: u32,
    // Always 0, which the compiler cannot know.
    zero: u32,
}

@group(0) @binding(0) var<uniform> clock: Clock;
// What all instances share.
@group(0) @binding(1) var<storage, read> table: array<u32>;
@group(0) @binding(2) var<storage, read> inputs: array<u32>;
// What lives between dispatches. These and the rest start as zeros.
@group(0) @binding(3) var<storage, read_write> state: array<u32>;
@group(0) @binding(4) var<storage, read_write> mailbox: array<atomic<u32>>;
// What the host reads back. The first word of each instance's tallies counts its steps.
@group(0) @binding(5) var<storage, read_write> outputs: array<f32>;
@group(0) @binding(6) var<storage, read_write> tallies: array<atomic<u32>>;

// The instance that this invocation works on.
var<private> instance: u32;

// Takes up an instance and loads its `given`. False for an invocation past the last instance.
fn begin(number: u32) -> bool {
    instance = number;
    if instance >= clock.instances {
        return false;
    }
    load_given();
    return true;
}

fn input_word(word: u32) -> u32 {
    return inputs[word * clock.instances + instance];
}

fn input_real(word: u32) -> f32 {
    return bitcast<f32>(input_word(word));
}

fn get_output(word: u32) -> f32 {
    return outputs[word * clock.instances + instance];
}

fn set_output(word: u32, value: f32) {
    outputs[word * clock.instances + instance] = value;
}

fn get_output_pair(word: u32) -> vec2f {
    return vec2f(get_output(word), get_output(word + 1u));
}

fn set_output_pair(word: u32, pair: vec2f) {
    set_output(word, pair.x);
    set_output(word + 1u, pair.y);
}

// A kernel lists its state once, in a function that calls `keep` on each variable. After
// `start_loading` that function restores the state, and after `start_saving` it stores it.
var<private> kept_at: u32;
var<private> kept_stride: u32;
var<private> saving: bool;

fn start_loading(first: u32, stride: u32) {
    kept_at = first;
    kept_stride = stride;
    saving = false;
}

fn start_saving(first: u32, stride: u32) {
    start_loading(first, stride);
    saving = true;
}

fn keep_word(word: u32) -> u32 {
    let at = kept_at;
    kept_at += kept_stride;
    if saving {
        state[at] = word;
        return word;
    }
    return state[at];
}

fn keep(value: f32) -> f32 {
    return bitcast<f32>(keep_word(bitcast<u32>(value)));
}

fn keep_pair(pair: vec2f) -> vec2f {
    let x = keep(pair.x);
    return vec2f(x, keep(pair.y));
}

// Tells the host how far this invocation got.
//
// Once an invocation has used up Mesa's budget of 65,535 iterations, every loop ends after one
// pass, with no error. The loop here then counts wrong, wherever the budget ran out.
// State that overran its buffer also withholds the report.
fn report_steps(reached: u32) {
    var passes = 0u;
    while passes < 2u + clock.zero {
        passes = (passes + 1u) ^ clock.zero;
    }
    if passes == 2u && kept_at < arrayLength(&state) + kept_stride {
        atomicAdd(&tallies[instance], reached - clock.start);
    }
}

// Of the `count` ascending words from `table[first]` on, `stride` apart, the first that is above `n`.
fn first_above(first: u32, stride: u32, count: u32, n: u32) -> u32 {
    var low = 0u;
    var high = count;
    while low < high {
        let middle = (low + high) / 2u;
        if table[first + middle * stride] > n {
            high = middle;
        } else {
            low = middle + 1u;
        }
    }
    return low;
}

// Where the span that holds step `n` ends at the latest.
fn span_end(n: u32) -> u32 {
    return min(n - n % SPAN + SPAN, clock.end);
}
