// A conductance-based membrane with alpha synapses. It must match src/models/papers/network/membrane.rs.

// The alpha synapse's conductance g, and the auxiliary variable x that drives it.
var<private> conductance: vec2f;

struct Step {
    push: f32,
    pull: f32,
}

fn membrane_step(arriving: f32) -> Step {
    let g = conductance.x;
    let x = conductance.y + arriving;
    let mean = g * constants.mean_of_g + x * constants.mean_of_x;
    conductance = vec2f(g + constants.rise * x, x) * constants.decay;
    let resistance = 1.0 / (constants.inertia + 0.5 * mean);
    return Step(mean * constants.e_syn * resistance, (mean + constants.g_leak) * resistance);
}

fn step_apply(change: Step, potential: f32) -> f32 {
    return potential + (change.push - change.pull * potential);
}
