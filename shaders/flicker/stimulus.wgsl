// The stimulus, frame by frame. The twin of src/models/flicker/stimulus.rs.
// `table` starts with four words for each block: end, start, pattern and phase step.

const BLOCK_WORDS = 4u;

fn stimulus_frame(frame: u32) -> f32 {
    if FILE_FRAMES > 0u {
        return bitcast<f32>(table[FILE + frame % max(FILE_FRAMES, 1u)]);
    }
    let within = frame * HOLD % CYCLE;
    let block = first_above(0u, BLOCK_WORDS, BLOCKS - 1u, within);
    let level = input_real(LEVELS + block);
    let first = stream_uniform(given.stream, 2u * frame);
    switch table[block * BLOCK_WORDS + 2u] {
        // Binary noise.
        case 2u: {
            return select(level, -level, first < 0.5);
        }
        // Gaussian noise, by Box and Muller.
        case 3u: {
            let radius = sqrt(max(-2.0 * log(first), 0.0));
            return level * radius * sin_turns(stream_uniform(given.stream, 2u * frame + 1u));
        }
        // A sinusoid.
        case 4u: {
            let phase = table[block * BLOCK_WORDS + 3u] * (within - table[block * BLOCK_WORDS + 1u]);
            return level * sin_turns(f32(phase) * 0x1p-32f);
        }
        default: {
            return level;
        }
    }
}

// The last HISTORY frames are a ring at the start of `state`.
fn remember(frame: u32, value: f32) {
    if REMEMBERS {
        state[frame % HISTORY * clock.instances + instance] = bitcast<u32>(value);
    }
}

// The stimulus `lag` frames before `frame`. Before the run it is zero.
fn history(frame: u32, lag: u32) -> f32 {
    if !REMEMBERS {
        return 0.0;
    }
    let value = bitcast<f32>(state[(frame - lag) % HISTORY * clock.instances + instance]);
    return select(0.0, value, lag <= frame);
}
