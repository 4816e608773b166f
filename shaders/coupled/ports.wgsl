// The memory of a generated kernel whose instances are the cells of one task of an ensemble. Each
// task has its own copy of this file and of kernel.wgsl, with its number after every name.

// Takes this invocation's cells of the task through the window.
fn step_cells() {
    task = task_of(TASK);
    var own = lane + task.shift;
    own -= select(0u, ensemble.lanes, own >= ensemble.lanes);
    for (cell = own; cell < task.cells; cell += ensemble.lanes) {
        forget_all();
        load_constants();
        take_steps(window.start, window.end);
    }
}

fn input_word(word: u32) -> u32 {
    return packed_word(task.inputs_at, word, cell);
}

fn state_at(word: u32) -> u32 {
    return task.state_at + word * task.cells + cell;
}

fn output_word(word: u32) -> u32 {
    return outputs[task.outputs_at + word * task.cells + cell];
}

fn set_output_word(word: u32, value: u32) {
    outputs[task.outputs_at + word * task.cells + cell] = value;
}

fn fed_word(n: u32, column: u32) -> u32 {
    return fed[(n - clock.slice) * ALL_FED + FIRST_FED + column];
}

fn record(n: u32, channel: u32, value: f32) {
    let at = task.channels_at + (channel * ensemble.window + n - window.start) * task.cells + cell;
    let bits = bitcast<u32>(value);
    atomicStore(&mailbox[at], bits);
    // The shift drops the sign bit, so that -0 counts as nothing sent.
    if is_sent(channel) && (bits << 1u) != 0u && n < ensemble.steps {
        post(at, bits);
    }
}

// What has arrived for this step. It leaves the inbox empty.
fn receive(n: u32, inbox: u32) -> f32 {
    let at = task.inboxes_at + 2u * (slot_after(n - window.start) * INBOXES + inbox) * task.cells + cell;
    let low = atomicLoad(&mailbox[at]);
    let high = atomicLoad(&mailbox[at + task.cells]);
    if (low | high) == 0u {
        return 0.0;
    }
    atomicStore(&mailbox[at], 0u);
    atomicStore(&mailbox[at + task.cells], 0u);
    // Both halves are read as signed, so that a small negative sum does not suffer cancellation.
    let sum = f32(bitcast<i32>(high + (low >> 31u))) * HALF + f32(bitcast<i32>(low));
    return sum * bitcast<f32>(input_word(FIRST_UNIT + inbox));
}
