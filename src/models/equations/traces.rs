//! The traces of a system: its variables, and the times of its events.

use super::system::System;
use crate::config::Dimension;
use crate::engine::LaneArray;
use crate::error::Result;
use crate::simulation::{
    Check, Clock, Firing, Output, Scope, Setup, Status, StepInput, StepOutput, trace,
};
use crate::store::{Coordinate, DatasetSchema, Role};

/// The default room for an event's times is this many per second, and at least `LEAST_ROOM`.
const FIRINGS_PER_SECOND: f64 = 200.0;
const LEAST_ROOM: f64 = 100.0;
const MOST_ROOM: u64 = 1 << 20;

#[derive(Default)]
pub struct Traces {
    variables: Vec<(String, Output)>,
    /// The trace of firing times for each event.
    times: Vec<Output>,
    room: usize,
}

/// The most firing times that the trace of one event can hold, in a run of `steps` steps.
pub fn spike_room(setup: &Setup, clock: Clock, steps: usize) -> Result<usize> {
    let usual = (clock.time(steps) * FIRINGS_PER_SECOND)
        .clamp(LEAST_ROOM, MOST_ROOM as f64)
        .ceil() as u64;
    let room = setup
        .protocol
        .get_or("spike_room", usual, |room| room.count(1..=MOST_ROOM))?;
    Ok(room as usize)
}

impl System {
    pub fn units(&self, name: &str) -> String {
        self.vocabulary
            .dimension_of(name)
            .unwrap_or(Dimension::NONE)
            .symbol_with_hertz()
    }
}

impl Traces {
    /// Offers the traces of a run of `steps` steps. Those named in `omitted` are left to the
    /// protocol.
    pub fn declare(
        setup: &mut Setup,
        system: &System,
        steps: usize,
        omitted: &[&str],
    ) -> Result<Self> {
        let room = spike_room(setup, system.clock, steps)?;
        let mut traces = Self {
            room,
            ..Self::default()
        };
        let check = Check {
            always: system.variability().of_a_trace(),
            ..Check::default()
        };
        for name in system.variables().filter(|name| !omitted.contains(name)) {
            let output = setup.offer(trace(name, name, &system.units(name)).by(&["time"]), check);
            traces
                .variables
                .extend(output.is_wanted().then(|| (name.to_owned(), output)));
        }
        for event in &system.events {
            let name = format!("{}_times", event.name);
            let dimension = format!("{}_number", event.name);
            setup.dimension(Coordinate::index(
                &dimension,
                "firing, counted from 0",
                room as u64,
            ));
            let variable = DatasetSchema::new(
                Role::Events,
                &name,
                &format!("times of {}", event.name),
                "s",
            );
            traces
                .times
                .push(setup.offer(variable.by(&[&dimension]), Check::default()));
        }
        Ok(traces)
    }

    /// Writes the traces at a step's start. Returns a function that records later firings.
    pub fn emit<'g>(
        &self,
        scope: &'g Scope,
        system: &System,
        step_input: &StepInput<'g>,
        step_output: &StepOutput<'g>,
    ) -> impl Fn(&[Firing<'g>]) + use<'g> {
        let environment = system.environment(scope, &step_output.sample, &step_input.start);
        for (name, output) in &self.variables {
            scope.trace(*output, &[environment.named(name)]);
        }
        let wanted = self
            .times
            .iter()
            .enumerate()
            .filter(|(_, output)| output.is_wanted());
        let lists = Vec::from_iter(
            wanted.map(|(event, &output)| (event, self.list_times(scope, output, system))),
        );
        let last = step_input.last;
        let record = move |firings: &[Firing<'g>]| {
            for (event, list) in &lists {
                let firing = &firings[*event];
                // As in a measure, a firing that is due at the run's very end lies outside the run.
                let is_inside = scope.step().below(last + u32::from(firing.is_late));
                scope.only_if(firing.count.above(0.0) & is_inside, || list(firing));
            }
        };
        record(&step_output.firings);
        record
    }

    /// Returns a function that adds a firing to the trace of an event's times.
    fn list_times<'g>(
        &self,
        scope: &'g Scope,
        output: Output,
        system: &System,
    ) -> impl Fn(&Firing<'g>) + use<'g> {
        let (room, clock, used) = (self.room, system.clock, scope.state(0));
        let (steps, counts) = (
            scope.result_array::<u32>(room + 1),
            scope.result_array(room + 1),
        );
        let shares = system
            .integrator
            .is_adaptive()
            .then(|| scope.result_array(room + 1));
        let handles = (
            steps.handle(),
            counts.handle(),
            shares.map(LaneArray::handle),
        );
        scope.collect(move |reading| {
            let (outcome, lane, (steps, counts, shares)) = (reading.outcome, reading.lane, handles);
            let repeated = |entry| {
                let share = shares.map_or(0.0, |shares| outcome.entry(shares, entry, lane));
                let time =
                    clock.time(outcome.entry(steps, entry, lane) as usize) + share * clock.dt;
                std::iter::repeat_n(time, outcome.entry(counts, entry, lane) as usize)
            };
            let used = (0..=room).take_while(|&entry| outcome.entry(counts, entry, lane) > 0.0);
            for (element, time) in used.flat_map(repeated).enumerate() {
                if element == room {
                    return reading.fail(Status::TooManySpikes);
                }
                reading.set(output, element, time);
            }
        });
        move |firing| {
            steps.set(used.get(), scope.step());
            counts.set(used.get(), firing.count);
            shares.inspect(|shares| shares.set(used.get(), firing.share()));
            used.set((used.get() + 1).min(room as u32));
        }
    }
}
