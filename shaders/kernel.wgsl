// The skeleton of every generated kernel: one invocation takes one instance through some steps.
// src/engine/gpu/wgsl.rs writes the routines that it calls. Where the instance's memory is comes
// from uncoupled.wgsl or coupled/ports.wgsl.

fn open_state(is_new: bool) {
    if is_new {
        start(0u);
    } else {
        start_loading(state_at(0u), state_at(1u) - state_at(0u));
        keep_all();
    }
}

fn save_state() {
    start_saving(state_at(0u), state_at(1u) - state_at(0u));
    keep_all();
}

// Takes the steps from `first_step` up to `end`, and returns the step that it has reached.
fn take_steps(first_step: u32, end: u32) -> u32 {
    var n = first_step;
    // The last round takes no step. It runs the edge at the run's end, whose code then stands once.
    loop {
        let first = n;
        let span_end = min(end, n - n % SPAN + SPAN);
        loop {
            if n >= due() && (n < end || n == clock.steps) {
                edge(n);
            }
            let stop = min(max(due(), n + 1u), span_end);
            advance_all(n, stop);
            n = stop;
            if n >= span_end {
                break;
            }
        }
        if n == first {
            break;
        }
        if n % SPAN == 0u {
            settle(n - 1u);
        }
    }
    if n == clock.steps {
        finish(n);
    } else {
        save_state();
    }
    return n;
}

// Takes the steps from `first` up to `stop`, in which no edge is due.
fn advance_all(first: u32, stop: u32) {
    if UNROLL > 1u && ALARMS > 0u {
        advance_between_alarms(first, stop);
        return;
    }
    // These loops test at their ends, or a software driver would go through them once more.
    var n = first;
    if UNROLL > 1u && stop - n >= UNROLL {
        loop {
            advance_block(n);
            n += UNROLL;
            continuing {
                break if stop - n < UNROLL;
            }
        }
    }
    if n < stop {
        loop {
            advance(n);
            n++;
            continuing {
                break if n == stop;
            }
        }
    }
}

// Both ways take as many steps, so that neighbours whose alarms differ stay in step.
fn advance_between_alarms(first: u32, stop: u32) {
    for (var block = first; block < stop; block += UNROLL) {
        if min(stop - block, steps_to_alarm(block)) >= UNROLL {
            advance_block(block);
        } else {
            for (var n = block; n < min(block + UNROLL, stop); n++) {
                advance(n);
            }
        }
    }
}

fn advance_block(first: u32) {
    for (var more = 0u; more < UNROLL; more++) {
        advance_quietly(first + more);
    }
}

fn state_word(word: u32) -> u32 {
    return state[state_at(word)];
}

fn set_state_word(word: u32, value: u32) {
    state[state_at(word)] = value;
}

// Sums `len` values of the state from word `values` on, each weighted by the entry of `table` for
// its age. The step at which a value was stored lies `len` words after it.
fn convolve(values: u32, len: u32, first: u32, oldest: u32, n: u32) -> f32 {
    var sum = 0.0;
    for (var word = values; word < values + len; word++) {
        let age = min(n - state_word(word + len), oldest);
        sum += bitcast<f32>(state_word(word)) * bitcast<f32>(table[first + age]);
    }
    return sum;
}
