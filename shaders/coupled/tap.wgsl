// Adds up channels for the host. A warp takes a part of the cells in one step, in a fixed order.

// Each part has the first word to add, the end, the words from one step to the next, and 0. That of a
// view counts synapses instead, and ends with the number of its rule plus 1.
const PARTIALS_AT = RULES_AT + RULES * RULE_WORDS;
const PARTIAL_WORDS = 4u;

var<workgroup> sums: array<f32, WORKGROUP>;

// `group` counts within the ensemble, and `index` within the workgroup.
fn tap(group: u32, index: u32) {
    let steps = window.end - window.start;
    let all = ensemble.partials * steps;
    for (var first = group * (WORKGROUP / WARP); first < all; first += ensemble.lanes / WARP) {
        let item = first + index / WARP;
        let number = item / steps;
        let offset = item % steps;
        var sum = 0.0;
        if item < all {
            let part = PARTIALS_AT + number * PARTIAL_WORDS;
            let row = offset * described(part + 2u);
            let end = row + described(part + 1u);
            let own = row + described(part) + index % WARP;
            if RULES != 0u && described(part + 3u) != 0u {
                sum = add_view(described(part + 3u) - 1u, own, end);
            } else {
                for (var at = own; at < end; at += WARP) {
                    sum += bitcast<f32>(atomicLoad(&mailbox[at]));
                }
            }
        }
        sums[index] = sum;
        workgroupBarrier();
        if item < all && index % WARP == 0u {
            for (var other = 1u; other < WARP; other++) {
                sum += sums[index + other];
            }
            let row = (window.start + offset - clock.slice) * ensemble.partials + number;
            samples[row * clock.instances + instance] = sum;
        }
        workgroupBarrier();
    }
}
