// The two-lobed filter without a table of taps. The twin of src/models/flicker/recursion.rs.
// The two components of each coefficient are the fast and the slow lobe.

alias Quartic = array<vec2f, 5>;

struct Filter {
    lobes: Quartic,
    level: f32,
    x: f32,
    envelope: f32,
}

var<private> filter_$pathway: Filter; // each pathway
// The stimulus at the filters' start and at their end, as of the last edge.
var<private> seen: vec2f;

fn filters_keep() {
    seen = keep_pair(seen);
    filter_keep(&filter_$pathway); // each pathway
}

fn filters_reset() {
    seen = vec2f();
    filter_$pathway = Filter(); // each pathway
}

fn filter_keep(own: ptr<private, Filter>) {
    (*own).lobes[$power] = keep_pair((*own).lobes[$power]); // each power
    (*own).level = keep((*own).level);
    (*own).x = keep((*own).x);
    (*own).envelope = keep((*own).envelope);
}

// Called at the start of each stretch of steps. Gives the phase at which the next must start.
fn filters_begin(frame: u32, phase: u32) -> u32 {
    if phase == 0u || phase == END_PHASE {
        let values = vec2f(signals[STIMULUS], select(seen.y, history(frame, END_LAG), phase == END_PHASE));
        let steps = values - seen;
        seen = values;
        filter_edge(&filter_$pathway, given.entry$pathway, given.exit$pathway, given.levels$pathway, steps, values); // each pathway
    }
    return select(HOLD, END_PHASE, phase < END_PHASE);
}

fn filter_edge(own: ptr<private, Filter>, entry: array<f32, 10>, exit: array<f32, 10>, levels: array<f32, 2>, steps: vec2f, values: vec2f) {
    let envelope = (*own).envelope;
    var lobes = (*own).lobes;
    lobes[$power] += lobes[$power + 1u] * (*own).x; // each division
    lobes[$power] *= vec2f(envelope * envelope, envelope); // each power
    lobes[$power] += steps.x * vec2f(entry[$power], entry[5u + $power]); // each power
    if REMEMBERS {
        lobes[$power] += steps.y * vec2f(exit[$power], exit[5u + $power]); // each power
    }
    *own = Filter(lobes, values.x * levels[0] + values.y * levels[1], 0.0, 1.0);
}

fn filters_step(frame: u32, phase: u32) {
    signals[GENERATOR + $pathway] = filter_step(&filter_$pathway, given.pace$pathway, given.decay$pathway); // each pathway
}

fn filter_step(own: ptr<private, Filter>, pace: f32, decay: f32) -> f32 {
    let x = (*own).x;
    let envelope = (*own).envelope;
    let q = (*own).lobes;
    let lobes = q[0] + x * (q[1] + x * (q[2] + x * (q[3] + x * q[4])));
    (*own).x = x + pace;
    (*own).envelope = envelope * decay;
    return (*own).level + envelope * (lobes.y + envelope * lobes.x);
}
