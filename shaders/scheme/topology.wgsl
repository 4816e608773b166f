// Which states a scheme has and how they connect. The twin of src/models/scheme/topology.rs.

alias States = array<f32, STATES>;
// One number for each transition.
alias Edges = array<f32, TRANSITIONS>;

fn scheme_rates(fixed: Edges, driven: Edges, u: f32) -> Edges {
    var rates = fixed;
    rates[$edge] += driven[$edge] * u; // each driven transition
    return rates;
}

fn scheme_flows(rates: Edges, occupancy: States) -> Edges {
    var flow: Edges;
    flow[$edge] = rates[$edge] * occupancy[$from]; // each transition
    return flow;
}

fn scheme_net(flow: Edges) -> States {
    var net: States;
    net[$from] -= flow[$edge]; net[$to] += flow[$edge]; // each transition
    return net;
}

fn scheme_output(occupancy: States) -> f32 {
    var total = 0.0;
    total += occupancy[$state]; // each output
    return total;
}

fn scheme_gain(driven: Edges, occupancy: States) -> f32 {
    var gain = 0.0;
    gain += driven[$edge] * occupancy[$from]; // each driven entry
    gain -= driven[$edge] * occupancy[$from]; // each driven exit
    return gain;
}
