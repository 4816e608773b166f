// A sum over the synapses of one cell. Each gather has its own copy of this file, with its number
// after every name. src/engine/coupled/shader.rs writes `fetch`, `receive`, and the term as `advance`.

var<private> term: f32;

fn record(n: u32, channel: u32, value: f32) {
    term = value;
}

// Takes the exports of this `round`.
fn gather(round: u32) -> f32 {
    let sources = task_of(SOURCE);
    let starts_at = described(GATHERS_AT + NUMBER * GATHER_WORDS) + cell;
    let factors_beyond = described(GATHERS_AT + NUMBER * GATHER_WORDS + 1u);
    let end = table[starts_at + 1u];
    var sum = 0.0;
    for (var at = table[starts_at]; at < end; at++) {
        fetch(sources, round, table[at]);
        advance(0u);
        sum += term * select(1.0, bitcast<f32>(table[at + factors_beyond]), factors_beyond != 0u);
    }
    return sum;
}
