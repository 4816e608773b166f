// Follows an impulse response and measures it. The twin of src/models/kinetic/impulse/walk.rs.

const NOT_FOUND = -1.0;

struct Shape {
    gain: f32,
    tau: f32,
    positive: f32,
    absolute: f32,
}

fn walk(rates: Edges, first_kick: Shares, octaves: u32) -> Shape {
    var length = ldexp(WINDOW / f32(RUN_STEPS), -i32(octaves));
    var matrix = propagator(rates, length, RUN_HALVINGS);

    var kick = first_kick;
    var now = scheme_output(high_parts(kick));
    var shape = Shape(now, NOT_FOUND, 0.0, 0.0);
    var before = now;
    var time = 0.0;
    for (var run = 0u; run <= octaves; run++) {
        var spacing = 1.0;
        if run > 1u {
            matrix = squared(matrix);
            length *= 2.0;
            spacing = 0.5;
        }
        for (var n = 0u; n < RUN_STEPS; n++) {
            kick = spread(kick, matrix);
            let next = scheme_output(high_parts(kick));
            shape = follow(shape, vec3f(before, now, next), spacing, time, length);
            before = now;
            now = next;
            time += length;
            spacing = 1.0;
        }
    }
    return shape;
}

fn follow(so_far: Shape, samples: vec3f, spacing: f32, time: f32, length: f32) -> Shape {
    var shape = so_far;
    let now = samples.y;
    let next = samples.z;
    let rise = (now - samples.x) / spacing;
    let fall = next - now;
    let bend = min((fall - rise) / (1.0 + spacing), -1e-30);
    let slope = rise + bend * spacing;
    let top = select(next, now - 0.25 * slope * (slope / bend), rise > 0.0 && fall < 0.0);

    shape.tau = select(shape.tau, NOT_FOUND, top > shape.gain);
    shape.gain = max(shape.gain, top);
    let level = shape.gain * exp(-1.0);
    let crossing = time + length * ((level - now) / min(fall, -1e-30));
    shape.tau = select(shape.tau, crossing, shape.tau < 0.0 && next < level);

    shape.positive += length * (max(now, 0.0) + max(next, 0.0));
    shape.absolute += length * (abs(now) + abs(next));
    return shape;
}
