// The buffers and helpers that every shader starts with. The host's side is src/backend/gpu/job.rs,
// and src/backend/gpu/mod.rs defines the terms.
//
// Buffers are struct-of-arrays: word w of item i is at w * items + i, so that neighbouring
// invocations touch neighbouring words.

struct Clock {
    // This dispatch runs the steps from `start` up to `end`.
    start: u32,
    end: u32,
    // The step at which `fed` and `samples` start.
    slice: u32,
    // The number of steps in the whole run.
    steps: u32,
    instances: u32,
    // Always 0, which the compiler cannot know.
    zero: u32,
}

@group(0) @binding(0) var<uniform> clock: Clock;
// What all instances share.
@group(0) @binding(1) var<storage, read> table: array<u32>;
@group(0) @binding(2) var<storage, read> inputs: array<u32>;
// What lasts from one dispatch to the next. These two, and the next two, start as zeros.
@group(0) @binding(3) var<storage, read_write> state: array<u32>;
@group(0) @binding(4) var<storage, read_write> mailbox: array<atomic<u32>>;
// What the host reads back. The first word of each instance's counters counts its steps.
@group(0) @binding(5) var<storage, read_write> outputs: array<u32>;
@group(0) @binding(6) var<storage, read_write> counters: array<atomic<u32>>;
// For one slice of time: the values that all instances share at each step, and the samples.
@group(0) @binding(7) var<storage, read> fed: array<u32>;
@group(0) @binding(8) var<storage, read_write> samples: array<f32>;

// The instance that this invocation works on.
var<private> instance: u32;

// Selects an instance and loads its constants. Returns false if `number` is past the last instance.
fn begin(number: u32) -> bool {
    instance = number;
    if instance >= clock.instances {
        return false;
    }
    load_constants();
    return true;
}

// Reads an input of an item, from those that `pack_inputs` has laid out from `first` on. Their
// header has twice the position of each, plus 1 if it is a column and not one shared value.
fn packed_word(first: u32, word: u32, item: u32) -> u32 {
    let entry = inputs[first + word];
    return inputs[first + (entry >> 1u) + (entry & 1u) * item];
}

fn input_word(word: u32) -> u32 {
    return packed_word(0u, word, instance);
}

fn input_real(word: u32) -> f32 {
    return bitcast<f32>(input_word(word));
}

fn output_word(word: u32) -> u32 {
    return outputs[word * clock.instances + instance];
}

fn set_output_word(word: u32, value: u32) {
    outputs[word * clock.instances + instance] = value;
}

fn set_output(word: u32, value: f32) {
    set_output_word(word, bitcast<u32>(value));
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
        atomicAdd(&counters[instance], reached - clock.start);
    }
}
