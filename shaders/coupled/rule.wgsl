// The ways in which a rule finds its synapses. Each rule has its own copy of this file, with its number
// after every name. src/engine/coupled/shader.rs adds the kernel, with `receive` and `record`.

fn input_word(word: u32) -> u32 {
    return packed_word(rule.inputs_at, word, 0u);
}

fn open() {
    rule = rule_of(NUMBER);
    route = route_of(ROUTE);
    load_constants();
}

fn apply(synapse: u32, source: u32, sent: f32) {
    contact = Contact(synapse, source, sent, 0.0);
    advance(window.start);
    if RENEWS {
        set_synapse_word(LAST_WORD, window.start);
    }
}

fn visit(synapse: u32, sent: f32) -> f32 {
    var source = 0u;
    if NEEDS_SOURCE {
        source = source_of(synapse);
    }
    apply(synapse, source, sent);
    return contact.shown;
}

// Some warps share the spikes of each earlier step, and a warp walks along the synapses of each.
fn on_arrivals() {
    open();
    let n = window.start;
    if lane == 0u {
        atomicStore(&mailbox[history_of(n)], 0u);
    }
    let warps = ensemble.lanes / WARP;
    let ages = select(0u, min(route.longest, n) + 1u - route.delay, n >= route.delay && n < ensemble.steps);
    let sharing = max(warps / (route.longest + 1u - route.delay), 1u);
    for (var item = lane / WARP; item < ages * sharing; item += warps) {
        let age = route.delay + item / sharing;
        let history = history_of(n - age);
        let entries = atomicLoad(&mailbox[history]);
        for (var entry = item % sharing; entry < entries; entry += sharing) {
            let source = atomicLoad(&mailbox[history + 1u + 2u * entry]);
            let sent = bitcast<f32>(atomicLoad(&mailbox[history + 2u + 2u * entry]));
            let end = table[route.starts_at + source + 1u];
            for (var at = table[route.starts_at + source] + lane % WARP; at < end; at += WARP) {
                if route.delays_beyond == 0u || delay_at(at) == age {
                    apply(at - table[route.starts_at], source, sent);
                }
            }
        }
    }
}

fn on_firings() {
    open();
    let entries = atomicLoad(&mailbox[counter_of(window.start)]);
    for (var entry = lane / WARP; entry < entries; entry += ensemble.lanes / WARP) {
        let fired = atomicLoad(&mailbox[entry_at(entry)]) - rule.fired_at;
        let sent = bitcast<f32>(atomicLoad(&mailbox[entry_at(entry) + 1u]));
        if fired < route.high_beyond {
            let end = table[rule.incoming_at + fired + 1u];
            for (var at = table[rule.incoming_at + fired] + lane % WARP; at < end; at += WARP) {
                visit(table[at], sent);
            }
        }
    }
}

fn on_time() {
    open();
    let end = select(0u, rule.synapses, is_due());
    for (var synapse = lane; synapse < end; synapse += ensemble.lanes) {
        visit(synapse, 0.0);
    }
}

// This invocation's share of a part of a tap.
fn add_up(first: u32, end: u32) -> f32 {
    open();
    var sum = 0.0;
    for (var synapse = select(end, first, is_due()); synapse < end; synapse += WARP) {
        sum += visit(synapse, 0.0);
    }
    return sum;
}

fn at_end() {
    open();
    let end = select(0u, rule.synapses, window.start + 1u == ensemble.steps);
    for (var synapse = lane; synapse < end; synapse += ensemble.lanes) {
        outputs[rule.outputs_at + synapse] = bitcast<u32>(visit(synapse, 0.0));
    }
}
