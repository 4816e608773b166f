// Steps the default scheme by Strang splitting. The twin of src/models/scheme/split.rs, which explains it.
// It stands in for block.wgsl, with the same functions.

struct Relaxation {
    leaves_a: f32,
    leaves_i1: f32,
    passes: f32,
    to_r: f32,
    to_i2: f32,
}

fn relaxation(fixed: Edges, steps: f32) -> Relaxation {
    let leaving_i1 = fixed[2] + fixed[3];
    let rates = vec2f(fixed[1], leaving_i1) * steps;
    let leaves = rates * (1.0 + rates * (-1.0 / 2.0 + rates * (1.0 / 6.0 - rates / 24.0)));
    let sum = rates.x + rates.y;
    let product = rates.x * rates.y;
    let passes = product * (0.5 - sum / 6.0 + (sum * sum - product) / 24.0);
    return Relaxation(leaves.x, leaves.y, passes, fixed[2] / leaving_i1, fixed[3] / leaving_i1);
}

// What leaves A, and what leaves I1.
fn relaxation_flows(by: Relaxation, shares: vec4f) -> vec2f {
    return vec2f(by.leaves_a * shares.y, by.passes * shares.y + by.leaves_i1 * shares.z);
}

fn relaxation_apply(by: Relaxation, shares: vec4f) -> vec4f {
    let flows = relaxation_flows(by, shares);
    return shares + vec4f(by.to_r * flows.y, -flows.x, flows.x - flows.y, by.to_i2 * flows.y);
}

struct Block {
    // Rates times dt.
    driven: Edges,
    activation: vec3f,
    ksr_fixed: f32,
    whole_step: Relaxation,
    half_step: Relaxation,
    // R, A, I1 and I2 half a step ago, just after the drive acted.
    shares: vec4f,
    // What I2 has gained in this span.
    moved: f32,
    fast_total: Sum,
    i2: Sum,
}

fn block_start(fixed: Edges, driven: Edges, occupancy: States, halvings: u32) -> Block {
    let ka = driven[0];
    let shares = relaxation_apply(relaxation(fixed, -0.5), vec4f(occupancy[0], occupancy[1], occupancy[2], occupancy[3]));
    var block: Block;
    block.driven = driven;
    block.activation = vec3f(ka, ka * ka * -0.5, ka * ka * ka / 6.0);
    block.ksr_fixed = fixed[4];
    block.whole_step = relaxation(fixed, 1.0);
    block.half_step = relaxation(fixed, 0.5);
    block.shares = shares;
    block.fast_total = Sum(shares.x + shares.y + shares.z, 0.0);
    block.i2 = Sum(shares.w, 0.0);
    return block;
}

fn block_keep(block: ptr<private, Block>) {
    (*block).shares[$state] = keep((*block).shares[$state]); // each state
    (*block).fast_total = keep_pair((*block).fast_total);
    (*block).i2 = keep_pair((*block).i2);
}

fn block_occupancy(block: ptr<private, Block>) -> States {
    let now = relaxation_apply((*block).half_step, (*block).shares);
    return States(now.x, now.y, now.z, now.w);
}

fn block_step(block: ptr<private, Block>, now: States, u: f32) {
    let by = (*block).whole_step;
    let shares = (*block).shares;
    let activation = (*block).activation;

    let flows = relaxation_flows(by, shares);
    let from_i2 = ((*block).driven[4] * u + (*block).ksr_fixed) * shares.w;
    let r = shares.x + by.to_r * flows.y;
    let from_r = u * (activation.x + u * (activation.y + u * activation.z)) * r;
    let into_i2 = by.to_i2 * flows.y - from_i2;

    (*block).shares = vec4f(r - from_r, (shares.y - flows.x) + from_r, shares.z + ((flows.x + from_i2) - flows.y), shares.w + into_i2);
    (*block).moved += into_i2;
}

fn block_end_span(block: ptr<private, Block>) {
    (*block).i2 = sum_settle(sum_add((*block).i2, (*block).moved));
    (*block).fast_total = sum_settle(sum_add((*block).fast_total, -(*block).moved));
    let fast = (*block).shares.xyz;
    let scale = (*block).fast_total.x / max(fast.x + fast.y + fast.z, 1e-30);
    (*block).shares = vec4f(fast * scale, (*block).i2.x);
    (*block).moved = 0.0;
}
