// Arithmetic that WGSL lacks or leaves too loose. The twin of src/backend/real.rs.

// sin(2 pi x) for x in [0, 1]. The built-in is specified only to 2^-11.
fn sin_turns(x: f32) -> f32 {
    let centred = 0.5 - x;
    let angle = 6.2831853 * clamp(centred, -0.5 - centred, 0.5 - centred);
    let square = angle * angle;
    let tail = 1.0 / 362880.0 - square / 39916800.0;
    return angle * (1.0 + square * (-1.0 / 6.0 + square * (1.0 / 120.0 + square * (-1.0 / 5040.0 + square * tail))));
}

// 2^x that neither overflows nor depends on denormals.
fn safe_exp2(x: f32) -> f32 {
    return select(exp2(clamp(x, -125.0, 125.0)), 0.0, x < -125.0);
}

// 1 / (1 + 2^-x)
fn logistic2(x: f32) -> f32 {
    return 1.0 / (1.0 + exp2(clamp(-x, -125.0, 125.0)));
}

// A running sum, and what rounding has left out of it.
alias Sum = vec2f;

// Knuth's two-sum. Each intermediate is opaque, or the compiler would cancel the correction.
fn sum_add(sum: Sum, term: f32) -> Sum {
    let high = opaque(sum.x + term);
    let taken = opaque(high - sum.x);
    let kept = opaque(high - taken);
    return Sum(high, sum.y + (opaque(sum.x - kept) + opaque(term - taken)));
}

// Moves what the low part has gathered into the high part.
fn sum_settle(sum: Sum) -> Sum {
    return sum_add(Sum(sum.x, 0.0), sum.y);
}

fn opaque(x: f32) -> f32 {
    return bitcast<f32>(bitcast<u32>(x) ^ clock.zero);
}
