// Steps a block by its whole propagator. The twin of src/models/scheme/squaring.rs.

struct Stepper {
    matrix: Matrix,
    made_for: f32,
    is_made: bool,
}

fn block_occupancy(block: ptr<private, Block>) -> States {
    return high_parts((*block).occupancy);
}

fn block_step(block: ptr<private, Block>, now: States, u: f32) {
    if !(*block).stepper.is_made || u != (*block).stepper.made_for {
        let rates = scheme_rates((*block).fixed, (*block).driven, u);
        (*block).stepper = Stepper(propagator(rates, 1.0, (*block).halvings), u, true);
    }
    (*block).occupancy = spread((*block).occupancy, (*block).stepper.matrix);
}

fn block_end_span(block: ptr<private, Block>) {}
