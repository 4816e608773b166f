// What the rules of all synapses share. Where there are rules, a window is one step.

struct Rule {
    inputs_at: u32,
    // Where `mailbox` has the states, by word and then by synapse, and the number of synapses.
    states_at: u32,
    synapses: u32,
    // For a firing: the channel's first word in `mailbox`, and where `table` has the starts of each
    // target's synapses.
    fired_at: u32,
    incoming_at: u32,
    outputs_at: u32,
    // It is due in the steps `first`, `first + every` and so on, before `end`.
    first: u32,
    end: u32,
    every: u32,
}

// The synapse that a rule is working on.
struct Contact {
    synapse: u32,
    source: u32,
    sent: f32,
    shown: f32,
}

const RULES_AT = GATHERS_AT + GATHERS * GATHER_WORDS;
const RULE_WORDS = 9u;

var<private> rule: Rule;
var<private> contact: Contact;

fn rule_of(number: u32) -> Rule {
    let at = RULES_AT + number * RULE_WORDS;
    return Rule(
        described(at), described(at + 1u), described(at + 2u), described(at + 3u), described(at + 4u),
        described(at + 5u), described(at + 6u), described(at + 7u), described(at + 8u),
    );
}

fn is_due() -> bool {
    let n = window.start;
    return n >= rule.first && n < rule.end && (n - rule.first) % rule.every == 0u;
}

// The history is a ring over steps. Each has a count, and then pairs of a source and what it sent.
fn history_of(n: u32) -> u32 {
    return route.history_at + n % (route.longest + 1u) * (2u * route.sources + 1u);
}

fn remember(source: u32, value: f32) {
    if lane % WARP == 0u {
        let history = history_of(window.start);
        let entry = history + 1u + 2u * atomicAdd(&mailbox[history], 1u);
        atomicStore(&mailbox[entry], source);
        atomicStore(&mailbox[entry + 1u], bitcast<u32>(value));
    }
}

fn first_synapse(source: u32) -> u32 {
    return table[route.starts_at + source] - table[route.starts_at];
}

fn source_of(synapse: u32) -> u32 {
    var low = 0u;
    var high = route.sources;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if first_synapse(middle) <= synapse {
            low = middle;
        } else {
            high = middle;
        }
    }
    return low;
}

fn its_target() -> u32 {
    return table[table[route.starts_at] + contact.synapse];
}

fn synapse_word(word: u32) -> u32 {
    return atomicLoad(&mailbox[rule.states_at + word * rule.synapses + contact.synapse]);
}

fn set_synapse_word(word: u32, value: u32) {
    atomicStore(&mailbox[rule.states_at + word * rule.synapses + contact.synapse], value);
}

// Adds to an inbox of the target, for this very step. Its task has the inboxes' units from input
// `first_unit` on.
fn add_now(owner: Task, first_unit: u32, inbox: u32, outlet: u32, value: f32) {
    let unit = bitcast<f32>(packed_word(owner.inputs_at, first_unit + inbox, 0u));
    let amount = value * factor_at(table[route.starts_at] + contact.synapse) / unit;
    let counter = (route.counter + outlet) * clock.instances + instance;
    let size = bitcast<u32>(amount) & 0x7fffffffu;
    if size > atomicLoad(&counters[counter]) {
        atomicMax(&counters[counter], size);
    }
    add(inboxes_after(0u) + 2u * inbox * owner.cells + its_target(), amount);
}

// Leaves the first rule and effect whose value was not finite in a counter, with all bits flipped.
fn watch(value: f32, number: u32, effect: u32) {
    let counter = FAULT_COUNTER * clock.instances + instance;
    let is_finite = (bitcast<u32>(value) & 0x7f800000u) != 0x7f800000u;
    if !is_finite && window.start < ensemble.steps && atomicLoad(&counters[counter]) == 0u {
        atomicMax(&counters[counter], ~((number << 16u) | effect));
    }
}
