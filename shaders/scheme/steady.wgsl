// The steady state. The twin of src/models/scheme/steady.rs, which explains the method.

const NEVER = -1e30;

fn steady_state(rates: Edges, root: u32) -> States {
    var q: Matrix;
    q[$from][$to] = NEVER; // each pair
    q[$from][$to] = select(NEVER, log2(max(rates[$edge], 1e-37)), rates[$edge] > 0.0); // each transition
    for (var k = STATES - 1u; k > 0u; k--) {
        var leaving = NEVER;
        for (var j = 0u; j < k; j++) {
            leaving = log_add(leaving, q[k][j]);
        }
        leaving = select(0.0, leaving, leaving > 0.5 * NEVER);
        for (var i = 0u; i < k; i++) {
            q[i][k] -= leaving;
            for (var j = 0u; j < k; j++) {
                q[i][j] = log_add(q[i][j], q[i][k] + q[k][j]);
            }
        }
    }

    var occupancy: States;
    var largest = NEVER;
    for (var k = 0u; k < STATES; k++) {
        var weight = NEVER;
        for (var i = 0u; i < k; i++) {
            weight = log_add(weight, occupancy[i] + q[i][k]);
        }
        occupancy[k] = select(weight, 0.0, k == root);
        largest = max(largest, occupancy[k]);
    }
    occupancy[$state] = safe_exp2(occupancy[$state] - largest); // each state
    return normalised(occupancy);
}

fn log_add(a: f32, b: f32) -> f32 {
    return max(a, b) + log2(1.0 + safe_exp2(-abs(a - b)));
}
