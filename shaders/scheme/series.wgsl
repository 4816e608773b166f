// Steps a block by the Taylor series of exp(Q dt). The twin of src/models/scheme/series.rs, which explains it.

struct Stepper {
    // What has flowed along each transition in this span.
    moved: Edges,
}

fn block_occupancy(block: ptr<private, Block>) -> States {
    var now = scheme_net((*block).stepper.moved);
    now[$state] += (*block).occupancy[$state].x; // each state
    return now;
}

fn block_step(block: ptr<private, Block>, now: States, u: f32) {
    let rates = scheme_rates((*block).fixed, (*block).driven, u);
    var ahead = now;
    ahead = series_stage(now, scheme_flows(rates, ahead), 1.0 / f32($order)); // each order
    (*block).stepper.moved[$edge] += rates[$edge] * ahead[$from]; // each transition
}

fn series_stage(now: States, flow: Edges, factor: f32) -> States {
    let net = scheme_net(flow);
    var ahead: States;
    ahead[$state] = now[$state] + factor * net[$state]; // each state
    return ahead;
}

fn block_end_span(block: ptr<private, Block>) {
    var shares = (*block).occupancy;
    transfer(&shares, $from, $to, (*block).stepper.moved[$edge]); // each transition
    (*block).occupancy = settled(shares);
    (*block).stepper.moved = Edges();
}
