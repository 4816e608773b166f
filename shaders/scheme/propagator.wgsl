// exp(Q h) by scaling and squaring. The twin of src/models/scheme/propagator.rs.

alias Matrix = array<States, STATES>;

fn propagator(rates: Edges, h: f32, halvings: u32) -> Matrix {
    let short = ldexp(h, -i32(halvings));
    var matrix: Matrix;
    matrix[$state][$state] = 1.0; // each state
    matrix[$from][$to] = rates[$edge] * short; matrix[$from][$from] -= rates[$edge] * short; // each transition
    // I + X + X^2 / 2 is the mean of I and (I + X)^2.
    matrix = squared(matrix);
    matrix[$from][$to] *= 0.5; // each pair
    matrix[$state][$state] += 0.5; // each state
    for (var left = halvings; left > 0u; left--) {
        matrix = squared(matrix);
    }
    return matrix;
}

fn squared(matrix: Matrix) -> Matrix {
    var rows = matrix;
    for (var row = 0u; row < STATES; row++) {
        rows[row] = normalised(multiplied(rows[row], matrix));
    }
    return rows;
}

fn multiplied(row: States, matrix: Matrix) -> States {
    var product: States;
    product[$to] += row[$from] * matrix[$from][$to]; // each pair
    return product;
}

// One compensated sum for each state.
alias Shares = array<Sum, STATES>;

fn spread(before: Shares, matrix: Matrix) -> Shares {
    let now = high_parts(before);
    var shares = before;
    transfer(&shares, $from, $to, now[$from] * matrix[$from][$to] - now[$to] * matrix[$to][$from]); // each unordered pair
    return settled(shares);
}

fn transfer(shares: ptr<function, Shares>, source: u32, destination: u32, amount: f32) {
    let exact = opaque(amount);
    (*shares)[source] = sum_add((*shares)[source], -exact);
    (*shares)[destination] = sum_add((*shares)[destination], exact);
}

fn settled(shares: Shares) -> Shares {
    var sums: Shares;
    sums[$state] = sum_settle(shares[$state]); // each state
    return sums;
}

fn high_parts(shares: Shares) -> States {
    var parts: States;
    parts[$state] = shares[$state].x; // each state
    return parts;
}

fn normalised(shares: States) -> States {
    var total = 0.0;
    total += shares[$state]; // each state
    var scaled: States;
    scaled[$state] = shares[$state] / total; // each state
    return scaled;
}
