// Depressing synapses whose release probability learns. They must match
// src/models/papers/network/synapse.rs.

const POLE_FLOOR = 0.1;

// A variable whose changes may be too small for f32: x is its value, and y the rounding error of
// the last change.
alias Slow = vec2f;

fn slow_add(slow: Slow, change: f32) -> Slow {
    let wanted = opaque(change + slow.y);
    let value = opaque(slow.x + wanted);
    return Slow(value, wanted - opaque(value - slow.x));
}

// The outgoing synapse of the source or cell that this invocation runs.
struct Unit {
    p: Slow,
    rate: Slow,
    spikes: f32,
    // The share of the resource that was missing after the last release. `since` is that release's
    // step.
    missing: f32,
    since: u32,
}

var<private> unit: Unit;

fn unit_keep() {
    unit.p = keep_pair(unit.p);
    unit.rate = keep_pair(unit.rate);
    unit.spikes = keep(unit.spikes);
    unit.missing = keep(unit.missing);
    unit.since = keep_word(unit.since);
}

fn release(n: u32) -> f32 {
    let missing = unit.missing * safe_exp2(constants.recovery * f32(n - unit.since));
    let released = unit.p.x * (1.0 - missing);
    unit = Unit(unit.p, unit.rate, unit.spikes + 1.0, missing + released, n);
    return released;
}

fn slope(p: f32, rate: f32) -> f32 {
    let b = constants.alpha - rate / (rate + constants.theta);
    let w = constants.tau_rec * rate;
    let s = w * (b - 1.0);
    return (1.0 - w * p) / (p * (1.0 + w * p)) + s / max(b + s * p, POLE_FLOOR);
}

fn learn(speed: f32, lowest: f32) {
    unit.rate = slow_add(unit.rate, constants.per_spike * unit.spikes - constants.forgotten * unit.rate.x);
    // A change far past the bounds would leave a large carry.
    unit.p = slow_add(unit.p, clamp(speed * slope(unit.p.x, unit.rate.x), -1.0, 1.0));
    unit.p.x = clamp(unit.p.x, lowest, 1.0);
    unit.spikes = 0.0;
}

// The first step after `n` that follows an update of p.
fn next_update(n: u32) -> u32 {
    return n - n % LEARN_EVERY + LEARN_EVERY;
}
