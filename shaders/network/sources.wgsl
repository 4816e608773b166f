// The Poisson sources, one invocation each. They must match src/models/papers/network/sources.rs. They
// never depend on the cells, so this pass posts a whole dispatch's releases ahead of time.

const FULL_RATE = 1i << 28u;
const FRACTION_BITS = 12u;
const LONGEST_GAP = 4096i;

struct Source {
    stream: Stream,
    background: i32,
    mean_gap: i32,
    candidate: u32,
    due: u32,
    fraction: u32,
}

var<private> source: Source;

fn source_keep() {
    unit_keep();
    source.background = bitcast<i32>(keep_word(bitcast<u32>(source.background)));
    source.candidate = keep_word(source.candidate);
    source.due = keep_word(source.due);
    source.fraction = keep_word(source.fraction);
}

@compute @workgroup_size(256)
fn run_sources(@builtin(global_invocation_id) id: vec3u) {
    if !begin(id.x / SOURCES) {
        return;
    }
    let number = id.x % SOURCES;
    source.stream = stream_child(constants.stream, number);
    if clock.start == 0u {
        source_start();
    } else {
        start_loading(id.x, clock.instances * SOURCES);
        source_keep();
    }

    var n = clock.start;
    while n < clock.end {
        let segment = segment_at(n);
        let end = min(segment.end, clock.end);
        let grating = bitcast<vec2i>(vec2u(input_word(GRATINGS + 2u * segment.number), input_word(GRATINGS + 2u * segment.number + 1u)));
        source.mean_gap = clamp(FULL_RATE / max(source.background + grating.x + abs(grating.y), 1), 1, LONGEST_GAP);
        if n == segment.start {
            source.due = n;
            source.fraction = 0u;
            source_draw();
            counter_test(segment, P_GEN, unit.p.x * P_SCALE);
        }

        var spikes = 0.0;
        while n < end {
            let stop = min(end, next_update(n));
            counter_p(MEAN_P_GEN, n, stop);
            spikes += fire(number / INPUTS, grating, stop);
            if stop % LEARN_EVERY == 0u {
                learn(constants.speed_gen, constants.floor_gen);
            }
            n = stop;
        }
        counter_test(segment, INPUT_SPIKES, spikes);
    }

    start_saving(id.x, clock.instances * SOURCES);
    source_keep();
    report_steps(n);
}

fn source_start() {
    var normal = -6 * 4095;
    for (var draw = 1u; draw <= 12u; draw++) {
        normal += i32(stream_bits(source.stream, 0u - draw) >> 20u);
    }
    source.background = i32(constants.background) + scaled(i32(constants.spread), normal);
    unit.p.x = constants.p_init;
    unit.rate.x = f32(max(source.background, 0)) * constants.hertz;
}

fn source_draw() -> u32 {
    let bits = stream_bits(source.stream, source.candidate);
    let time = source.fraction + exponential(bits) * u32(source.mean_gap);
    source.candidate += 1u;
    source.due += time >> FRACTION_BITS;
    source.fraction = time % (1u << FRACTION_BITS);
    return mix_bits(bits ^ 0x9e3779b9u);
}

// Posts the releases before step `stop` to `cell`, and gives their number.
fn fire(cell: u32, grating: vec2i, stop: u32) -> f32 {
    var spikes = 0.0;
    while source.due < stop {
        let n = source.due;
        let rate = max(source.background + grating.x + scaled(grating.y, sine(constants.phase_step * n)), 0);
        if i32(source_draw() >> 4u) < rate * source.mean_gap {
            atomicAdd(&mailbox[mail_at(n, cell)], u32(round(release(n) * constants.weight_gen)));
            spikes += 1.0;
        }
    }
    return spikes;
}

fn scaled(value: i32, factor: i32) -> i32 {
    return (value >> 15u) * factor + (((value & 0x7fff) * factor + 0x4000) >> 15u);
}

fn sine(phase: u32) -> i32 {
    let turned = bitcast<i32>(phase) >> 15u;
    let x = min(max(turned, -65536 - turned), 65536 - turned);
    let square = (x * x + 0x4000) >> 15u;
    let series = 51471 - ((square * (21165 - ((square * (2603 - ((square * 142) >> 15u))) >> 15u))) >> 15u);
    return clamp((x * series + 0x4000) >> 15u, -32768, 32768);
}

fn exponential(bits: u32) -> u32 {
    let draw = bits | 0x100u;
    let zeros = countLeadingZeros(draw);
    let m = ((draw << zeros) >> 16u) & 0x7fffu;
    let bulge = 14355u - ((m * (7756u - ((m * 2632u) >> 15u))) >> 15u);
    let logarithm = ((zeros + 1u) << 15u) - m - ((((m * (32768u - m)) >> 15u) * bulge) >> 15u);
    return (logarithm * 2839u + 0x4000u) >> 15u;
}
