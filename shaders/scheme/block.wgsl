// A kinetic block's rates and occupancies. The twin of `Lanes` in src/models/scheme/start.rs.
// series.wgsl or squaring.wgsl adds the `Stepper`, `block_occupancy`, `block_step` and `block_end_span`.

struct Block {
    // Rates times dt.
    fixed: Edges,
    driven: Edges,
    halvings: u32,
    occupancy: Shares,
    stepper: Stepper,
}

fn block_start(fixed: Edges, driven: Edges, occupancy: States, halvings: u32) -> Block {
    var block: Block;
    block.fixed = fixed;
    block.driven = driven;
    block.halvings = halvings;
    block.occupancy[$state] = Sum(occupancy[$state], 0.0); // each state
    return block;
}

// Between spans the occupancies are all the state there is.
fn block_keep(block: ptr<private, Block>) {
    (*block).occupancy[$state] = keep_pair((*block).occupancy[$state]); // each state
}
