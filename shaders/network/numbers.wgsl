// Arithmetic that WGSL lacks or leaves too loose, and random numbers.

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

// The same number, which no compiler can merge with the arithmetic around it.
fn opaque(x: f32) -> f32 {
    return bitcast<f32>(bitcast<u32>(x) ^ clock.zero);
}

// Counter-based random numbers. They must match src/random.rs.
alias Stream = vec2u;

fn stream_bits(stream: Stream, counter: u32) -> u32 {
    return mix_bits(mix_bits(counter + stream.x) ^ stream.y);
}

fn stream_child(stream: Stream, index: u32) -> Stream {
    return Stream(stream_bits(stream.yx, 2u * index), stream_bits(stream.yx, 2u * index + 1u));
}

fn mix_bits(bits: u32) -> u32 {
    var x = bits;
    x = (x ^ (x >> 16u)) * 0x85ebca6bu;
    x = (x ^ (x >> 13u)) * 0xc2b2ae35u;
    return x ^ (x >> 16u);
}
