// A conductance-based membrane with alpha synapses. It must match src/models/network/membrane.rs.

// The alpha synapse's conductance g, and the auxiliary variable x that drives it.
var<private> conductance: vec2f;

struct Step {
    push: f32,
    pull: f32,
}

fn membrane_step(arriving: f32) -> Step {
    let g = conductance.x;
    let x = conductance.y + arriving;
    let mean = g * given.mean_of_g + x * given.mean_of_x;
    conductance = vec2f(g + given.rise * x, x) * given.decay;
    let resistance = 1.0 / (given.inertia + 0.5 * mean);
    return Step(mean * given.e_syn * resistance, (mean + given.g_leak) * resistance);
}

fn step_apply(change: Step, potential: f32) -> f32 {
    return potential + (change.push - change.pull * potential);
}
