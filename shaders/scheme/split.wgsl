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
fn relaxation_flows(by: Relaxation, a: f32, i1: f32) -> vec2f {
    return vec2f(by.leaves_a * a, by.passes * a + by.leaves_i1 * i1);
}

fn relaxation_apply(by: Relaxation, shares: vec4f) -> vec4f {
    let flows = relaxation_flows(by, shares.y, shares.z);
    return shares + vec4f(by.to_r * flows.y, -flows.x, flows.x - flows.y, by.to_i2 * flows.y);
}

struct Block {
    // Rates times dt.
    driven: Edges,
    activation: vec3f,
    ksr_fixed: f32,
    whole_step: Relaxation,
    half_step: Relaxation,
    // R, A and I1 half a step ago, just after the drive acted.
    fast: vec3f,
    fast_total: Sum,
    i2: Sum,
    // What I2 has gained in this span.
    moved: f32,
}

fn block_start(fixed: Edges, driven: Edges, steady: States, halvings: u32) -> Block {
    let ka = driven[0];
    let whole_step = relaxation(fixed, 1.0);

    let flow = fixed[1] * steady[1];
    let on = flow / max(steady[0], 1e-30);
    let r = steady[0] / (1.0 + on * (-1.0 / 2.0 + on / 6.0)) - flow;
    let a = flow / whole_step.leaves_a;
    let i1 = ((fixed[2] + fixed[3]) * steady[2] - whole_step.passes * a) / whole_step.leaves_i1;
    let total = r + a + i1 + steady[3];

    var block: Block;
    block.driven = driven;
    block.activation = vec3f(ka, ka * ka * -0.5, ka * ka * ka / 6.0);
    block.ksr_fixed = fixed[4];
    block.whole_step = whole_step;
    block.half_step = relaxation(fixed, 0.5);
    block.fast = vec3f(r, a, i1) / total;
    block.fast_total = Sum(block.fast.x + block.fast.y + block.fast.z, 0.0);
    block.i2 = Sum(steady[3] / total, 0.0);
    return block;
}

// Seven words, which fit in the two for each state that a block is given.
fn block_keep(block: ptr<private, Block>) {
    let r_and_a = keep_pair((*block).fast.xy);
    (*block).fast = vec3f(r_and_a, keep((*block).fast.z));
    (*block).fast_total = keep_pair((*block).fast_total);
    (*block).i2 = keep_pair((*block).i2);
}

fn block_occupancy(block: ptr<private, Block>) -> States {
    let now = relaxation_apply((*block).half_step, vec4f((*block).fast, (*block).i2.x + (*block).moved));
    return States(now.x, now.y, now.z, now.w);
}

fn block_step(block: ptr<private, Block>, now: States, u: f32) {
    let by = (*block).whole_step;
    let activation = (*block).activation;
    let a = (*block).fast.y;
    let i1 = (*block).fast.z;

    let flows = relaxation_flows(by, a, i1);
    let from_a = flows.x;
    let from_i1 = flows.y;
    let from_i2 = ((*block).driven[4] * u + (*block).ksr_fixed) * ((*block).i2.x + (*block).moved);
    let r = (*block).fast.x + by.to_r * from_i1;
    let from_r = u * (activation.x + u * (activation.y + u * activation.z)) * r;

    (*block).fast = vec3f(r - from_r, (a - from_a) + from_r, i1 + ((from_a + from_i2) - from_i1));
    (*block).moved += by.to_i2 * from_i1 - from_i2;
}

fn block_end_span(block: ptr<private, Block>) {
    (*block).i2 = sum_settle(sum_add((*block).i2, (*block).moved));
    (*block).fast_total = sum_settle(sum_add((*block).fast_total, -(*block).moved));
    let fast = (*block).fast;
    (*block).fast = fast * ((*block).fast_total.x / max(fast.x + fast.y + fast.z, 1e-30));
    (*block).moved = 0.0;
}
