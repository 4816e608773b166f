// Takes ensembles through time, window by window. In each, first the cells step, and then what they
// have recorded is delivered and tapped. An instance of the job is a whole ensemble.
//
// `inputs` starts with a description of each ensemble, which src/engine/coupled/layout.rs writes in
// the order of these structs: an Ensemble, its Tasks, its Routes, where `table` has the
// starts and the factors of each gather, its Rules, and the parts of its taps.

struct Ensemble {
    // The words in each description, and the invocations that work on each ensemble.
    words: u32,
    lanes: u32,
    // The steps in a window, and in the ring of inboxes.
    window: u32,
    ring: u32,
    partials: u32,
    // Its own steps. It may end before the others.
    steps: u32,
    outbox_at: u32,
}

struct Task {
    cells: u32,
    // The cell of invocation 0, so that small tasks do not all fall to the same invocations.
    shift: u32,
    inputs_at: u32,
    state_at: u32,
    outputs_at: u32,
    // In `mailbox`, by channel, step of the window and cell. naga does not declare buffers coherent,
    // so only atomics are sure to reach another invocation within a dispatch.
    channels_at: u32,
    // In `mailbox`, by step of the ring, inbox, 32-bit half and cell.
    inboxes_at: u32,
    // In `mailbox`, by export, parity of the round and cell. A round reads those of the one before.
    exports_at: u32,
}

struct Window {
    start: u32,
    end: u32,
    // Where `start` lies in the ring.
    slot: u32,
}

const ENSEMBLE_WORDS = 7u;
const TASK_WORDS = 8u;
const GATHERS_AT = ROUTES_AT + ROUTES * ROUTE_WORDS;
const GATHER_WORDS = 2u;

var<private> ensemble: Ensemble;
var<private> window: Window;
// This invocation's number among those of its ensemble.
var<private> lane: u32;
var<private> task: Task;
var<private> cell: u32;

// A small ensemble is one workgroup, which needs only a barrier between the two halves of a window.
@compute @workgroup_size(WORKGROUP)
fn run_windows(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    enter(group.x, index);
    for (var n = clock.start; n < clock.end; n += ensemble.window) {
        open_window(n);
        for (var round = 0u; round != ROUNDS; round++) {
            export_tasks(round);
            storageBarrier();
        }
        if RULES != 0u {
            take_arrivals();
            storageBarrier();
        }
        take_time();
        step_tasks();
        storageBarrier();
        if RULES != 0u {
            take_firings();
            storageBarrier();
        }
        take_end();
        deliver();
        tap(0u, index);
        storageBarrier();
    }
    report_steps(clock.end);
}

// A large ensemble is many workgroups, and takes a dispatch in place of each barrier.
// Apart from the first, only a round's parity matters.
@compute @workgroup_size(WORKGROUP)
fn run_first_round(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    run_round(group.x, index, 0u);
}

@compute @workgroup_size(WORKGROUP)
fn run_odd_round(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    run_round(group.x, index, 1u);
}

@compute @workgroup_size(WORKGROUP)
fn run_even_round(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    run_round(group.x, index, 2u);
}

fn run_round(group: u32, index: u32, round: u32) {
    enter(group, index);
    open_window(clock.start);
    export_tasks(round);
    report_steps(clock.end);
}

@compute @workgroup_size(WORKGROUP)
fn run_arrivals(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    enter(group.x, index);
    open_window(clock.start);
    take_arrivals();
    report_steps(clock.end);
}

@compute @workgroup_size(WORKGROUP)
fn run_firings(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    enter(group.x, index);
    open_window(clock.start);
    take_firings();
    report_steps(clock.end);
}

@compute @workgroup_size(WORKGROUP)
fn run_tasks(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    enter(group.x, index);
    open_window(clock.start);
    take_time();
    step_tasks();
    report_steps(clock.end);
}

@compute @workgroup_size(WORKGROUP)
fn run_routes(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) index: u32) {
    enter(group.x, index);
    open_window(clock.start);
    take_end();
    deliver();
    tap(group.x % (ensemble.lanes / WORKGROUP), index);
    report_steps(clock.end);
}

fn load_constants() {}

fn enter(group: u32, index: u32) {
    let groups = inputs[1] / WORKGROUP;
    instance = group / groups;
    lane = group % groups * WORKGROUP + index;
    ensemble = Ensemble(inputs[0], inputs[1], inputs[2], inputs[3], inputs[4], described(5u), described(6u));
}

fn described(word: u32) -> u32 {
    return inputs[instance * inputs[0] + word];
}

fn task_of(number: u32) -> Task {
    let at = ENSEMBLE_WORDS + number * TASK_WORDS;
    return Task(
        described(at), described(at + 1u), described(at + 2u), described(at + 3u), described(at + 4u),
        described(at + 5u), described(at + 6u), described(at + 7u),
    );
}

fn open_window(start: u32) {
    window = Window(start, min(start + ensemble.window, clock.end), start % ensemble.ring);
}

// The place in the ring that comes at most one whole turn after the window's start.
fn slot_after(steps: u32) -> u32 {
    let slot = window.slot + steps;
    return slot - select(0u, ensemble.ring, slot >= ensemble.ring);
}

fn export_at(owner: Task, round: u32, number: u32, cell: u32) -> u32 {
    return owner.exports_at + (2u * number + (round & 1u)) * owner.cells + cell;
}

fn exported(owner: Task, round: u32, number: u32, cell: u32) -> f32 {
    return bitcast<f32>(atomicLoad(&mailbox[export_at(owner, round, number, cell)]));
}
