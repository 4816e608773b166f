// The protocol `flicker`. The twin of src/models/flicker/{host,front}.rs.
//
// A model's shader supplies the cell:
//   cell_start()              makes the state from `given`
//   cell_keep()               calls `keep` on that state
//   cell_step(n, block, age)  writes its `signals` at step n, `age` steps into `block`, and advances
//   cell_end_span()
//   cell_next_pass()

// Each piece has its end, start and block in `table`, and an origin and three sums in `outputs`.
const PIECE_WORDS = 3u;
const MOMENT_WORDS = 7u;

var<private> signals: array<f32, SIGNALS>;

fn keep_all() {
    signals[STIMULUS] = keep(signals[STIMULUS]);
    filters_keep();
    cell_keep();
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !begin(id.x) {
        return;
    }
    cell_start();
    let kept_from = HISTORY * clock.instances + instance;
    if clock.start > 0u {
        start_loading(kept_from, clock.instances);
        keep_all();
    }

    var done = clock.start;
    while done < clock.end {
        let n = done % STEPS;
        if PASSES > 1u && n == 0u && done > 0u {
            filters_reset();
            cell_next_pass();
        }
        done += run_span(n, span_end(done) - done, done / STEPS == PASSES - 1u);
    }

    start_saving(kept_from, clock.instances);
    keep_all();
    report_steps(done);
}

// Runs from step `start` to the end of its piece, but at most `most` steps. Gives their number.
fn run_span(start: u32, most: u32, is_measured: bool) -> u32 {
    let within = start % CYCLE;
    let piece = first_above(FIRST_PIECE, PIECE_WORDS, PIECES - 1u, within);
    let entry = FIRST_PIECE + piece * PIECE_WORDS;
    let end = start + min(most, table[entry] - within);
    let first_visit = table[entry + 1u];
    let block = table[entry + 2u];
    let block_start = start - within + table[block * BLOCK_WORDS + 1u];

    let word = piece * MOMENT_WORDS;
    var origin = 0.0;
    if WANTS_SD {
        origin = get_output(word);
    }
    // Of the deviation from the origin, its square, and the gain.
    var sums = vec3f();
    var n = start;
    while n < end {
        let frame = n / HOLD;
        let frame_start = frame * HOLD;
        if n == frame_start {
            signals[STIMULUS] = stimulus_frame(frame);
            remember(frame, signals[STIMULUS]);
        }
        let stretch_end = min(end, frame_start + filters_begin(frame, n - frame_start));
        for (; n < stretch_end; n++) {
            filters_step(frame, n - frame_start);
            signals[DRIVE + $pathway] = logistic2((signals[GENERATOR + $pathway] - given.threshold$pathway) * given.steepness$pathway); // each nonlinearity
            cell_step(n, block, n - block_start);

            origin = select(origin, signals[RESPONSE], WANTS_SD && n == first_visit);
            let away = signals[RESPONSE] - origin;
            sums += vec3f(away, select(0.0, away * away, WANTS_SD), select(0.0, signals[GAIN], WANTS_GAIN));
            record(n);
            if RECORDS {
                set_output(RECORDING + n, signals[RESPONSE]);
            }
        }
    }
    cell_end_span();

    if is_measured {
        set_output_pair(word + 1u, sum_add(get_output_pair(word + 1u), sums.x));
        if WANTS_SD {
            set_output(word, origin);
            set_output_pair(word + 3u, sum_add(get_output_pair(word + 3u), sums.y));
        }
        if WANTS_GAIN {
            set_output_pair(word + 5u, sum_add(get_output_pair(word + 5u), sums.z));
        }
    }
    return n - start;
}
