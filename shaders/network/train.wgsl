// Regular spikes into one synapse with a fixed p. The twin of src/models/network/train.rs.

var<private> potential: f32;
var<private> missing: f32;
var<private> peak: f32;

fn keep_all() {
    conductance = keep_pair(conductance);
    potential = keep(potential);
    missing = keep(missing);
    peak = keep(peak);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !begin(id.x) {
        return;
    }
    start_loading(instance, clock.instances);
    keep_all();

    var n = clock.start;
    while n < clock.end {
        let spike = n / INTERVAL;
        if n % INTERVAL == 0u {
            let released = given.p * (1.0 - missing);
            missing = (missing + released) * given.still_missing;
            conductance.y += given.weight * released;
            peak = abs(potential);
            set_output(2u * spike, released);
        }
        for (; n < min(clock.end, (spike + 1u) * INTERVAL); n++) {
            potential = step_apply(membrane_step(0.0), potential);
            peak = max(peak, abs(potential));
        }
        set_output(2u * spike + 1u, peak);
    }

    start_saving(instance, clock.instances);
    keep_all();
    report_steps(n);
}
