// Counter-based random numbers. The twin of src/random.rs.

alias Stream = vec2u;

fn stream_bits(stream: Stream, counter: u32) -> u32 {
    return mix_bits(mix_bits(counter + stream.x) ^ stream.y);
}

fn stream_child(stream: Stream, index: u32) -> Stream {
    return Stream(stream_bits(stream.yx, 2u * index), stream_bits(stream.yx, 2u * index + 1u));
}

fn stream_uniform(stream: Stream, counter: u32) -> f32 {
    return f32((stream_bits(stream, counter) >> 8u) | 1u) * 0x1p-24f;
}

fn mix_bits(bits: u32) -> u32 {
    var x = bits;
    x = (x ^ (x >> 16u)) * 0x85ebca6bu;
    x = (x ^ (x >> 13u)) * 0xc2b2ae35u;
    return x ^ (x >> 16u);
}
