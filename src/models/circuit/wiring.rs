//! Draws the synapses of a projection. Only a `where` that sets no limit on the distance looks at
//! every pair.

use super::cache::CacheKey;
use super::grid::{Grid, Patch};
use super::pairs::{PairFormula, differs_by_pair};
use crate::backend::{Halt, Watch};
use crate::config::{BareNumbers, Dimension, Item, Section, TomlValue, Unit};
use crate::display;
use crate::engine::coupled::Synapses;
use crate::error::{Error, Result};
use crate::random::Stream;
use crate::simulation::{Declarations, Resolved, Status};
use crate::sweep::{Instance, Range, Slot};

/// The most synapses in all projections of an instance together.
pub const MAX_SYNAPSES: f64 = 1e9;
/// The number of random pairs from which the share that `where` lets through is estimated.
const SAMPLE: usize = 4096;

pub struct Wiring {
    rule: Connectivity,
    condition: Option<PairFormula>,
    /// The factor, and the delay if it differs among synapses.
    columns: [Option<PairFormula>; 2],
    /// Those of its populations' grids.
    spacings: Vec<Slot>,
}

/// A number that each synapse can have of its own.
#[derive(Clone, Copy)]
pub enum Column {
    Factor,
    Delay,
}

#[derive(Clone, Copy)]
enum Connectivity {
    AllToAll,
    Probability(Slot),
    InDegree(Slot),
}

/// The two populations of an instance that are to be wired.
#[derive(Clone, Copy)]
pub struct Ends<'a> {
    pub instance: Instance<'a>,
    pub stream: Stream,
    pub sources: usize,
    pub targets: usize,
    /// The number that the route gives to the first target.
    pub first_target: usize,
    /// Those of the sources and of the targets, if both have one.
    pub grids: Option<[Grid<f64>; 2]>,
    /// No synapse is longer.
    pub reach: f64,
}

pub struct Estimate {
    pub synapses: f64,
    /// The pairs that are looked at.
    pub tests: f64,
}

/// Why the synapses could not be drawn.
pub enum Failure {
    Instance(Status),
    Batch(Halt),
}

impl From<Halt> for Failure {
    fn from(halt: Halt) -> Self {
        Self::Batch(halt)
    }
}

impl Ends<'_> {
    /// Separate random streams for the rule, the condition and each column.
    fn streams(&self) -> [Stream; 4] {
        [0, 1, 2, 3].map(|purpose| self.stream.child(purpose))
    }

    /// The number that follows the last target's in the route.
    fn end(&self) -> usize {
        self.first_target + self.targets
    }

    fn near_grids(&self) -> Option<[Grid<f64>; 2]> {
        self.grids.filter(|_| self.reach.is_finite())
    }

    /// The cells of one `side`, 0 for the sources, that may be wired to a `cell` of the other.
    fn near(&self, side: usize, cell: u32) -> Patch {
        match self.near_grids() {
            Some(grids) => grids[side].near(grids[1 - side].position(cell), self.reach),
            None => Patch::whole([self.sources, self.targets][side]),
        }
    }

    /// The most targets that a source may be wired to.
    fn most_targets(&self) -> usize {
        self.near_grids()
            .map_or(self.targets, |[_, targets]| targets.most_near(self.reach))
    }

    /// About how many pairs may be wired.
    pub fn pairs(&self) -> f64 {
        self.sources as f64 * self.most_targets() as f64
    }
}

impl Wiring {
    /// `grids` are those of all its populations.
    pub fn read(
        setup: &mut Declarations,
        table: Section,
        bare: BareNumbers,
        grids: &[Option<Grid>],
    ) -> Result<Self> {
        let differs = |key| table.get(key).filter(|item| differs_by_pair(setup, item));
        let (has_chances, delay) = (differs("probability").is_some(), differs("delay"));
        let mut level = |item: &Item, most| {
            setup
                .values
                .level(item, Unit::One, Range::Between(0.0, most))
        };
        let rule = match (table.get("probability"), table.get("in_degree")) {
            (None, None) => Connectivity::AllToAll,
            (Some(probability), None) if has_chances => {
                return Err(probability.error(
                    "is the same for all pairs",
                    "for one that depends on `i`, `j` or `distance`, write where = \"uniform() < ...\"",
                ));
            }
            (Some(probability), None) => Connectivity::Probability(level(probability, 1.0)?),
            (None, Some(degree)) => {
                if !matches!(degree.value, TomlValue::Text(_)) {
                    degree.count(0..=MAX_SYNAPSES as u64)?;
                }
                Connectivity::InDegree(level(degree, MAX_SYNAPSES)?)
            }
            (Some(_), Some(degree)) => {
                return Err(degree.error("cannot go with `probability`", "remove one of the two"));
            }
        };
        let has_grids = grids.iter().all(Option::is_some);
        let mut formula = |item: Option<&Item>, bare| {
            item.map(|item| PairFormula::read(setup, item, bare, has_grids))
                .transpose()
        };
        Ok(Self {
            rule,
            condition: formula(table.get("where"), bare)?,
            // As with all times outside the equations, a bare number is in s.
            columns: [
                formula(table.get("factor"), bare)?,
                formula(delay, BareNumbers::ArePlain)?,
            ],
            spacings: grids.iter().flatten().map(|grid| grid.spacing).collect(),
        })
    }

    /// Checks the units of its formulas.
    pub fn check(&mut self, setup: &Resolved) -> Result<()> {
        let [factor, delay] = &mut self.columns;
        for (formula, wanted, subject) in [
            (&mut self.condition, Dimension::NONE, "a condition"),
            (factor, Dimension::NONE, "a factor"),
            (delay, Unit::Second.dimension(), "a delay"),
        ] {
            formula
                .iter_mut()
                .try_for_each(|formula| formula.check(setup, wanted, subject))?;
        }
        Ok(())
    }

    fn formulas(&self) -> impl Iterator<Item = &PairFormula> {
        self.condition.iter().chain(self.columns.iter().flatten())
    }

    pub fn is_random(&self) -> bool {
        !matches!(self.rule, Connectivity::AllToAll) || self.formulas().any(PairFormula::is_random)
    }

    pub fn has(&self, column: Column) -> bool {
        self.columns[column as usize].is_some()
    }

    /// The parameters that the synapses depend on. With `columns`, also those of their factors and delays.
    pub fn slots(&self, columns: bool) -> Vec<Slot> {
        let formulas = self
            .condition
            .iter()
            .chain(self.columns.iter().flatten().filter(|_| columns));
        let mut slots: Vec<Slot> = formulas.clone().flat_map(PairFormula::slots).collect();
        slots.extend(
            self.spacings
                .iter()
                .filter(|_| formulas.clone().any(PairFormula::uses_geometry)),
        );
        if let Connectivity::Probability(slot) | Connectivity::InDegree(slot) = self.rule {
            slots.push(slot);
        }
        slots
    }

    pub fn key(&self, all: &[Ends], columns: bool) -> CacheKey {
        let value = |slot| all[0].instance.value(slot).to_bits();
        let mut key: CacheKey = self.slots(columns).into_iter().map(value).collect();
        for ends in all {
            key.extend([ends.sources, ends.targets, ends.first_target].map(|size| size as u64));
            if self.is_random() {
                key.extend(ends.stream.0.map(u64::from));
            }
        }
        key
    }

    pub fn reach(&self, instance: Instance, grids: Option<[Grid<f64>; 2]>) -> f64 {
        self.condition
            .as_ref()
            .zip(grids)
            .map_or(f64::INFINITY, |(condition, grids)| {
                condition.reach(instance, grids)
            })
    }

    pub fn in_degree(&self, instance: Instance) -> Option<usize> {
        match self.rule {
            Connectivity::InDegree(slot) => Some(instance.value(slot).round() as usize),
            _ => None,
        }
    }

    /// The number of pairs that the rule picks, before `where` has a say.
    pub fn candidates(&self, ends: Ends) -> f64 {
        match (self.rule, self.in_degree(ends.instance)) {
            (Connectivity::Probability(slot), _) => ends.instance.value(slot) * ends.pairs(),
            (_, Some(degree)) => (degree * ends.targets) as f64,
            _ => ends.pairs(),
        }
    }

    /// About how many synapses it makes, and how many pairs it looks at for that.
    pub fn estimate(&self, ends: Ends) -> Estimate {
        let cell = |counter: usize, cells| below(ends.stream.bits(counter as u32), cells);
        let pair = |number: usize| {
            let source = cell(2 * number, ends.sources);
            let near = ends.near(1, source);
            let drawn = cell(2 * number + 1, ends.most_targets());
            ((drawn as usize) < near.len()).then(|| [source, near.cell(drawn)])
        };
        let pairs = Vec::from_iter((0..SAMPLE).filter_map(pair));
        let mut sample: Vec<u32> = (0..pairs.len() as u32).collect();
        self.keep_allowed(ends, &mut sample, |number| pairs[number as usize]);
        let (candidates, allowed) = (self.candidates(ends), sample.len() as f64 / SAMPLE as f64);
        match self.rule {
            Connectivity::InDegree(_) if candidates > 0.0 => Estimate {
                synapses: candidates,
                tests: (candidates / allowed).min(ends.pairs()),
            },
            _ => Estimate {
                synapses: candidates * allowed,
                tests: candidates,
            },
        }
    }

    /// The synapses of one route: from one population to each of `all`, whose targets ascend.
    pub fn synapses(&self, all: &[Ends], watch: &Watch) -> Result<Synapses, Failure> {
        match self.in_degree(all[0].instance) {
            Some(degree) => self.by_target(all, degree, watch),
            None => self.by_source(all, watch),
        }
    }

    /// The value of a column for each synapse, if the projection has it.
    pub fn values(
        &self,
        column: Column,
        all: &[Ends],
        synapses: &Synapses,
        watch: &Watch,
    ) -> Result<Option<Vec<f32>>, Failure> {
        let (Some(formula), mut values) = (&self.columns[column as usize], Vec::new()) else {
            return Ok(None);
        };
        reserve(&mut values, synapses.len(), 1)?;
        for (source, own) in synapses.starts.windows(2).enumerate() {
            let mut left = &synapses.targets[own[0] as usize..own[1] as usize];
            for ends in all {
                let (first, end) = (ends.first_target as u32, ends.end() as u32);
                let targets;
                (targets, left) = left.split_at(left.partition_point(|&target| target < end));
                let pair = |number: usize| [source as u32, targets[number] - first];
                let stream = ends.streams()[2 + column as usize];
                formula.append(*ends, stream, targets.len(), pair, &mut values);
            }
            watch.advance(0.0)?;
        }
        match values.iter().all(|value| value.is_finite()) {
            true => Ok(Some(values)),
            false => Err(Failure::Instance(Status::NotFinite)),
        }
    }

    fn by_source(&self, all: &[Ends], watch: &Watch) -> Result<Synapses, Failure> {
        let (mut starts, mut targets, mut row) = (vec![0], Vec::new(), Vec::new());
        let expected: f64 = all.iter().map(|&ends| self.estimate(ends).synapses).sum();
        reserve(&mut targets, (expected + 6.0 * expected.sqrt()) as usize, 1)?;
        let chance = match self.rule {
            Connectivity::Probability(slot) => all[0].instance.value(slot),
            _ => 1.0,
        };
        for source in 0..all[0].sources as u32 {
            for &ends in all {
                let stream = ends.streams()[0].child(source);
                row.clear();
                let near = ends.near(1, source);
                row.extend(successes(stream, chance, near.len()).map(|number| near.cell(number)));
                self.keep_allowed(ends, &mut row, |target| [source, target]);
                // The limit was checked only against an estimate of what `where` lets through.
                if (targets.len() + row.len()) as f64 > 2.0 * MAX_SYNAPSES {
                    return Err(Failure::Instance(Status::OutOfRange));
                }
                reserve(&mut targets, row.len(), 1)?;
                targets.extend(row.iter().map(|target| target + ends.first_target as u32));
            }
            starts.push(targets.len() as u32);
            watch.advance(0.0)?;
        }
        Ok(Synapses { starts, targets })
    }

    /// Draws `degree` sources for each target. It draws everything twice, first to count and then
    /// to fill in, which halves the memory.
    fn by_target(&self, all: &[Ends], degree: usize, watch: &Watch) -> Result<Synapses, Failure> {
        let sources = all[0].sources;
        let mut starts = vec![0; sources + 1];
        for &ends in all {
            self.draw_sources(ends, degree, watch, |source, _| {
                starts[source as usize + 1] += 1
            })?;
        }
        (0..sources).for_each(|source| starts[source + 1] += starts[source]);
        let (mut next, mut targets) = (starts.clone(), Vec::new());
        reserve(&mut targets, starts[sources] as usize, 1)?;
        targets.resize(starts[sources] as usize, 0);
        for &ends in all {
            self.draw_sources(ends, degree, watch, |source, target| {
                targets[next[source as usize] as usize] = target + ends.first_target as u32;
                next[source as usize] += 1;
            })?;
        }
        Ok(Synapses { starts, targets })
    }

    /// Draws `degree` different sources for each target, and calls `visit(source, target)` with
    /// each. It shuffles the sources only as far as it takes to find so many that `where` allows.
    fn draw_sources(
        &self,
        ends: Ends,
        degree: usize,
        watch: &Watch,
        mut visit: impl FnMut(u32, u32),
    ) -> Result<(), Failure> {
        let (mut order, mut drawn) = (Vec::from_iter(0..ends.sources as u32), Vec::new());
        for target in 0..ends.targets as u32 {
            let stream = ends.streams()[0].child(target);
            if ends.near_grids().is_some() {
                let near = ends.near(0, target);
                order = (0..near.len() as u32)
                    .map(|number| near.cell(number))
                    .collect();
            }
            let (mut shuffled, mut missing) = (0, degree);
            while missing > 0 {
                // Doubling keeps the rounds few where most sources are refused.
                let round = shuffled..order.len().min(shuffled + missing.max(shuffled));
                if round.is_empty() {
                    return Err(Failure::Instance(Status::OutOfRange));
                }
                for next in round.clone() {
                    let ahead = below(stream.bits(next as u32), order.len() - next);
                    order.swap(next, next + ahead as usize);
                }
                shuffled = round.end;
                order[round].clone_into(&mut drawn);
                self.keep_allowed(ends, &mut drawn, |source| [source, target]);
                drawn.truncate(missing);
                drawn.iter().for_each(|&source| visit(source, target));
                missing -= drawn.len();
            }
            watch.advance(0.0)?;
        }
        Ok(())
    }

    /// Drops the `cells` whose `pair` fails the condition.
    fn keep_allowed(&self, ends: Ends, cells: &mut Vec<u32>, pair: impl Fn(u32) -> [u32; 2]) {
        if let Some(condition) = &self.condition {
            let (mut holds, pair) = (Vec::new(), |number: usize| pair(cells[number]));
            condition.append(ends, ends.streams()[1], cells.len(), pair, &mut holds);
            let mut holds = holds.into_iter();
            cells.retain(|_| holds.next() != Some(0.0));
        }
    }
}

/// The numbers of the `trials` that succeed, each with this `chance`. It draws the gaps between
/// them.
fn successes(stream: Stream, chance: f64, trials: usize) -> impl Iterator<Item = u32> {
    // With libm, every machine draws the same.
    let (per_trial, mut next) = (libm::log1p(-chance), 0u64);
    (0..).map_while(move |counter| {
        let uniform = (f64::from(stream.bits(counter)) + 0.5) / 2f64.powi(32);
        let failures = (libm::log(uniform) / per_trial).abs() as u32;
        let success = next + u64::from(failures);
        next = success + 1;
        (success < trials as u64).then_some(success as u32)
    })
}

/// A number below `count`, from random `bits`.
fn below(bits: u32, count: usize) -> u32 {
    ((u64::from(bits) * count as u64) >> 32) as u32
}

/// Makes room for `more` synapses, of which `each` takes so many words.
pub fn reserve<T>(words: &mut Vec<T>, more: usize, each: usize) -> Result<(), Halt> {
    words.try_reserve(more * each).map_err(|_| {
        let synapses = words.len() / each + more;
        let gigabytes = display::gigabytes(synapses * each * size_of::<T>());
        let synapses = display::counted(synapses as u64, "synapse");
        Halt::Failed(Error::failed(format!(
            "there is no memory for {synapses}, which take {gigabytes} GB"
        )))
    })
}
