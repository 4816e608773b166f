// One kinetic block, or the weighted sum of two. The twin of src/models/lnk/cell.rs.

var<private> block_$pathway: Block; // each pathway

fn cell_start() {
    block_$pathway = block_start(given.fixed$pathway, given.driven$pathway, given.occupancy$pathway, given.halvings$pathway); // each pathway
}

fn cell_keep() {
    block_keep(&block_$pathway); // each pathway
}

fn cell_step(n: u32, block: u32, age: u32) {
    signals[RESPONSE] = 0.0;
    signals[GAIN] = 0.0;
    pathway_step(&block_$pathway, $pathway, given.weights[$pathway]); // each pathway
}

fn pathway_step(block: ptr<private, Block>, pathway: u32, weight: f32) {
    let now = block_occupancy(block);
    signals[RESPONSE] += weight * scheme_output(now);
    signals[GAIN] += weight * scheme_gain((*block).driven, now);
    if SIGNALS > OCCUPANCY {
        signals[OCCUPANCY + pathway * STATES + $state] = now[$state]; // each state
    }
    block_step(block, now, signals[DRIVE + pathway]);
}

fn cell_end_span() {
    block_end_span(&block_$pathway); // each pathway
}

fn cell_next_pass() {}
