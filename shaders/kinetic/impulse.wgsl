// The impulse response at a low and at a high drive. The twin of src/models/kinetic/impulse/host.rs.
// Step 0 is the low condition and step 1 the high one.

const CONDITION_WORDS = 4u + STATES;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !begin(id.x) {
        return;
    }
    let condition = clock.start;
    let is_high = condition == 1u;
    let u = select(given.u_low, given.u_high, is_high);
    let rates = scheme_rates(given.fixed, given.driven, u);

    var occupancy: States;
    if is_high && given.delay >= 0.0 {
        occupancy[$state] = get_output(4u + $state); // each state
        occupancy = multiplied(occupancy, propagator(rates, given.delay, given.delay_halvings));
    } else {
        let root = select(given.root_low, given.root_high, is_high);
        occupancy = steady_state(scheme_rates(given.fixed, given.driven, max(u, LEAST_DRIVE)), root);
    }
    var kick: Shares;
    transfer(&kick, $from, $to, given.driven[$edge] * occupancy[$from]); // each driven transition
    let shape = walk(rates, settled(kick), select(given.octaves_low, given.octaves_high, is_high));

    let word = condition * CONDITION_WORDS;
    set_output(word, shape.gain);
    set_output(word + 1u, shape.tau);
    set_output(word + 2u, shape.positive);
    set_output(word + 3u, shape.absolute);
    set_output(word + 4u + $state, occupancy[$state]); // each state
    report_steps(clock.start + 1u);
}
