// Adds up a channel for the host. An invocation takes some instances in one step of the window.

fn load_constants() {}

@compute @workgroup_size(64)
fn tap(@builtin(global_invocation_id) id: vec3u) {
    let offset = id.x / clock.instances;
    begin(id.x % clock.instances);
    // The table holds the window's length.
    if offset >= table[0] {
        return;
    }
    let n = clock.start + offset;
    if n < clock.end {
        // The inputs: the first word to add, the end, the stride between words, and the words per
        // step.
        let step = offset * input_word(3u);
        let end = step + input_word(1u);
        let stride = input_word(2u);
        var sum = 0.0;
        for (var at = step + input_word(0u); at < end; at += stride) {
            sum += bitcast<f32>(atomicLoad(&mailbox[at]));
        }
        samples[(n - clock.slice) * clock.instances + instance] = sum;
    }
    report_steps(clock.end);
}
