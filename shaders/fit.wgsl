// One candidate on its way through one trial of a recording. The twin of src/fit/host.rs.
// `table` has a row of WIDTH numbers for each sample, as src/fit/table.rs lays them out.

var<private> block_$pathway: Block; // each pathway
// Weighted sums of the output, of its square, and of its product with the target.
var<private> sums: array<Sum, 3>;

fn keep_all() {
    block_keep(&block_$pathway); // each pathway
    sums[0] = keep_pair(sums[0]);
    sums[1] = keep_pair(sums[1]);
    sums[2] = keep_pair(sums[2]);
}

fn entry(row: u32, column: u32) -> f32 {
    return bitcast<f32>(table[row * WIDTH + column]);
}

// The response before the step.
fn pathway_step(block: ptr<private, Block>, exponent: f32) -> f32 {
    let now = block_occupancy(block);
    block_step(block, now, logistic2(max(exponent, LEAST_EXPONENT)));
    return scheme_output(now);
}

// What one sample adds to the sums.
fn sample_step(row: u32) -> vec3f {
    var excess: array<f32, PATHWAYS>;
    excess[$pathway] = -given.threshold[$pathway]; // each pathway
    excess[$pathway] += given.by_column[$column] * entry(row, $column); // each function
    var x = -given.rest;
    x += given.weights[$pathway] * pathway_step(&block_$pathway, excess[$pathway] * given.steepness[$pathway]); // each pathway
    return x * entry(row, WEIGHT) * vec3f(1.0, x, entry(row, TARGET));
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    if !begin(id.x) {
        return;
    }
    block_$pathway = block_start(given.fixed$pathway, given.driven$pathway, given.occupancy$pathway, given.halvings$pathway); // each pathway
    if clock.start > 0u {
        start_loading(instance, clock.instances);
        keep_all();
    }

    var n = clock.start;
    while n < clock.end {
        let end = span_end(n);
        var terms = vec3f();
        // A trial that is shorter than the longest sits out the rest.
        for (; n < min(end, given.rows); n++) {
            terms += sample_step(given.first_row + n);
        }
        n = end;
        block_end_span(&block_$pathway); // each pathway
        sums[0] = sum_add(sums[0], terms.x);
        sums[1] = sum_add(sums[1], terms.y);
        sums[2] = sum_add(sums[2], terms.z);
    }

    start_saving(instance, clock.instances);
    keep_all();
    set_output_pair(0u, sums[0]);
    set_output_pair(2u, sums[1]);
    set_output_pair(4u, sums[2]);
    report_steps(n);
}
