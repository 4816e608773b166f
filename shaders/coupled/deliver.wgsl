// Delivers what the cells have sent in a window. They list it in the outbox, and a warp of
// invocations walks together along the targets of each entry.

const HALF = 4294967296.0;

struct Route {
    // The channel's first word in `mailbox`, and the cells of its task.
    sent_at: u32,
    cells: u32,
    // The sources whose synapses are in `table`.
    first: u32,
    sources: u32,
    starts_at: u32,
    factors_beyond: u32,
    delays_beyond: u32,
    inbox_at: u32,
    inbox_stride: u32,
    high_beyond: u32,
    delay: u32,
    longest: u32,
    // Where spikes wait for the rule of its synapses, or 0 if they have none.
    history_at: u32,
    // The counter of its first outlet, which keeps the largest amount.
    counter: u32,
    // Turns what was sent into the inbox's fixed point.
    scale: f32,
}

const ROUTES_AT = ENSEMBLE_WORDS + TASKS * TASK_WORDS;
const ROUTE_WORDS = 15u;

var<private> route: Route;

fn route_of(number: u32) -> Route {
    let at = ROUTES_AT + number * ROUTE_WORDS;
    return Route(
        described(at), described(at + 1u), described(at + 2u), described(at + 3u), described(at + 4u),
        described(at + 5u), described(at + 6u), described(at + 7u), described(at + 8u), described(at + 9u),
        described(at + 10u), described(at + 11u), described(at + 12u), described(at + 13u),
        bitcast<f32>(described(at + 14u)),
    );
}

// The outbox starts with counters of its entries. Each window has another than the one before, so
// that it can be zeroed while nobody uses it.
fn counter_of(start: u32) -> u32 {
    return ensemble.outbox_at + start % COUNTERS;
}

fn entry_at(entry: u32) -> u32 {
    return ensemble.outbox_at + COUNTERS + 2u * entry;
}

// Lists a value that was recorded at word `at` of `mailbox`.
fn post(at: u32, bits: u32) {
    let entry = entry_at(atomicAdd(&mailbox[counter_of(window.start)], 1u));
    atomicStore(&mailbox[entry], at);
    atomicStore(&mailbox[entry + 1u], bits);
}

fn deliver() {
    let entries = atomicLoad(&mailbox[counter_of(window.start)]);
    if lane == 0u {
        atomicStore(&mailbox[counter_of(window.end)], 0u);
    }
    let warps = ensemble.lanes / WARP;
    for (var number = 0u; number < ROUTES + clock.zero && entries > 0u; number++) {
        route = route_of(number);
        var largest = 0u;
        // With few entries, each route falls to other warps.
        let own = (lane / WARP + number * warps / max(ROUTES, 1u)) % warps;
        for (var entry = own; entry < entries; entry += warps) {
            let at = atomicLoad(&mailbox[entry_at(entry)]) - route.sent_at;
            let value = bitcast<f32>(atomicLoad(&mailbox[entry_at(entry) + 1u]));
            let offset = at / route.cells;
            let source = at - offset * route.cells - route.first;
            if offset < ensemble.window && source < route.sources {
                if RULES != 0u && route.history_at != 0u {
                    remember(source, value);
                } else {
                    largest = max(largest, send(source, offset, value * route.scale));
                }
            }
        }
        if largest != 0u {
            atomicMax(&counters[route.counter * clock.instances + instance], largest);
        }
    }
}

// Adds what `source` sent at step `offset` of the window to this invocation's part of its targets.
// Returns the bits of the largest magnitude added.
fn send(source: u32, offset: u32, value: f32) -> u32 {
    var inboxes = inboxes_after(offset + route.delay);
    let end = table[route.starts_at + source + 1u];
    var largest = 0u;
    for (var at = table[route.starts_at + source] + lane % WARP; at < end; at += WARP) {
        let amount = value * factor_at(at);
        if route.delays_beyond != 0u {
            inboxes = inboxes_after(offset + delay_at(at));
        }
        largest = max(largest, bitcast<u32>(amount) & 0x7fffffffu);
        add(inboxes + table[at], amount);
    }
    return largest;
}

fn inboxes_after(steps: u32) -> u32 {
    return route.inbox_at + (window.slot + steps) % ensemble.ring * route.inbox_stride;
}

// These take the word of `table` that has the synapse's target.
fn factor_at(at: u32) -> f32 {
    if route.factors_beyond == 0u {
        return 1.0;
    }
    return bitcast<f32>(table[at + route.factors_beyond]);
}

fn delay_at(at: u32) -> u32 {
    return u32(bitcast<f32>(table[at + route.delays_beyond]));
}

// Adds to a number of 64 bits. A typical amount leaves the upper half alone.
fn add(at: u32, amount: f32) {
    let upper = round(amount / HALF);
    let low = bitcast<u32>(i32(round(amount - upper * HALF)));
    let before = atomicAdd(&mailbox[at], low);
    let carry = u32(before + low < before);
    let high = bitcast<u32>(i32(upper)) + carry - (low >> 31u);
    if high != 0u {
        atomicAdd(&mailbox[at + route.high_beyond], high);
    }
}
