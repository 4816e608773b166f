//! Runs random integer programs, whose results are exact, and compares them with plain Rust.

use super::{Dice, Recorder, Trial, feed, host_targets, targets};
use crate::engine::{
    Builder, HostRun, Kernel, LaneArray, ResultHandle, SPAN, SharedTable, Variable, Word,
};

/// The length of the array, the list and the table, and the number of inputs.
const LEN: u32 = 8;
/// Keeps as many bits as f32 holds.
const SAMPLED: u32 = 0xff_ffff;

/// An operation in the engine, and the same in plain Rust.
type Rule = (
    for<'g> fn(Word<'g>, Word<'g>) -> Word<'g>,
    fn(u32, u32) -> u32,
);

const RULES: [Rule; 9] = [
    (|a, b| a + b, u32::wrapping_add),
    (|a, b| a - b, u32::wrapping_sub),
    (|a, b| a * (b | 1), |a, b| a.wrapping_mul(b | 1)),
    (|a, b| a ^ b, |a, b| a ^ b),
    (|a, b| (a << 3) | (b >> 29), |a, b| (a << 3) | (b >> 29)),
    (|a, b| (a >> 7) + b, |a, b| (a >> 7).wrapping_add(b)),
    (|a, b| a.min(b), |a, b| (a as i32).min(b as i32) as u32),
    (
        |a, b| (a & 1).equals(b & 1).select(a, b),
        |a, b| if a & 1 == b & 1 { a } else { b },
    ),
    (
        |a, b| ((a & 1023).to_real() * 1.5).to_word() + b,
        |a, b| ((a & 1023) * 3 / 2).wrapping_add(b),
    ),
];

enum Term {
    Constant(u32),
    Input(usize),
    Feed(usize),
    Step,
    Clock,
    Variable(usize),
    Array(Box<Term>),
    List(Box<Term>),
    Table(Box<Term>),
    Apply(Rule, Box<[Term; 2]>),
}

enum Line {
    /// The value is read before the lines run, and assigned after them.
    Set(usize, Term, Vec<Line>),
    Store(Term, Term),
    /// Runs the lines if the term is odd.
    If(Term, Vec<Line>),
    /// Runs the lines up to three times. Each iteration adds its index to the first variable.
    Repeat(Term, Vec<Line>),
}

struct Author {
    dice: Dice,
    variables: usize,
    /// Whether the step is one block, which native code then unrolls.
    is_straight: bool,
}

impl Author {
    fn term(&mut self, depth: usize) -> Term {
        let kinds = match (depth, self.is_straight) {
            (0, _) => 10,
            (_, true) => 20,
            (_, false) => 23,
        };
        match self.dice.below(kinds) {
            0 => Term::Constant(self.dice.word() >> self.dice.below(32)),
            1 => Term::Input(self.dice.below(LEN as usize)),
            2 => Term::Feed(self.dice.below(2)),
            3 => Term::Step,
            4 => Term::Clock,
            5..10 => Term::Variable(self.dice.below(self.variables)),
            20 => Term::Array(self.term(depth - 1).into()),
            21 => Term::List(self.term(depth - 1).into()),
            22 => Term::Table(self.term(depth - 1).into()),
            _ => Term::Apply(
                RULES[self.dice.below(RULES.len())],
                [(); 2].map(|()| self.term(depth - 1)).into(),
            ),
        }
    }

    fn lines(&mut self, count: usize, depth: usize) -> Vec<Line> {
        let line = |_| {
            let (term, inner) = (self.term(2), self.dice.below(4) * depth.min(1));
            let body = self.lines(inner, depth.saturating_sub(1));
            match self.dice.below(if self.is_straight { 1 } else { 6 }) {
                0..3 => Line::Set(self.dice.below(self.variables), term, body),
                3 => Line::Store(term, self.term(2)),
                4 => Line::If(term, body),
                _ => Line::Repeat(term, body),
            }
        };
        (0..count).map(line).collect()
    }
}

struct Case {
    variables: usize,
    start: Vec<Line>,
    /// Each runs when due, and is next due up to 32 steps later.
    edges: [(Vec<Line>, Term); 2],
    step: Vec<Line>,
    settle: Vec<Line>,
    rows: Vec<[f64; LEN as usize]>,
    trial: Trial,
}

/// What a run gives for one instance: the variables and the array, and then the samples.
type Trail = Vec<f64>;

impl Case {
    fn random(seed: u64) -> Self {
        let mut dice = Dice::new(seed);
        let row = |dice: &mut Dice| [(); LEN as usize].map(|()| f64::from(dice.word()));
        let rows: Vec<_> = (0..[1, 5, 64, 65, 150][dice.below(5)])
            .map(|_| row(&mut dice))
            .collect();
        let trial = Trial {
            table: SharedTable::new((0..LEN).map(|index| table(index).into()).collect()),
            every: [1, 3, 100][dice.below(3)],
            ..Trial::new(&rows, [1, 63, 128, 150, 1100][dice.below(5)])
        };
        let variables = [2, 6, 50][dice.below(3)];
        let mut author = Author {
            dice,
            variables,
            is_straight: false,
        };
        let (start, settle) = (author.lines(3, 1), author.lines(2, 1));
        let edges = [(); 2].map(|()| (author.lines(2, 1), author.term(1)));
        author.is_straight = seed.is_multiple_of(2);
        let step = author.lines(variables.min(25), 2);
        Self {
            variables,
            start,
            edges,
            step,
            settle,
            rows,
            trial,
        }
    }

    /// Writes the case as a kernel. Also returns the handle and the index of each result.
    fn emit(&self) -> (Builder, Vec<(ResultHandle, usize)>) {
        let builder = Builder::default();
        let input = |position: usize| builder.input::<u32>(position % LEN as usize);
        let stated = Stated {
            builder: &builder,
            variables: (0..self.variables)
                .map(|number| builder.state(input(number)))
                .collect(),
            array: builder.result_array(LEN as usize),
            list: &builder.list((0..LEN as usize).map(|position| input(position) + 1)),
        };
        builder.at_start(|| stated.run(&self.start));
        for (number, (lines, wait)) in self.edges.iter().enumerate() {
            builder.when_due(input(number) & 3, || {
                stated.run(lines);
                builder.step() + (stated.value(wait) & 31) + 1
            });
        }
        for variable in &stated.variables[..2] {
            builder.record((variable.get() & SAMPLED).to_real());
        }
        stated.run(&self.step);
        builder.after_each_span(|| stated.run(&self.settle));
        // Only every other variable is a result, so that the compiler has something to drop.
        let wanted = stated.variables.iter().step_by(2);
        let mut handles: Vec<_> = wanted
            .map(|one| (builder.result(|| one.get()), 0))
            .collect();
        handles.extend((0..LEN as usize).map(|index| (stated.array.handle(), index)));
        (builder, handles)
    }

    fn expected(&self, row: &[f64; LEN as usize]) -> Trail {
        let inputs = row.map(|input| input as u32);
        let mut plain = Plain {
            inputs,
            variables: inputs.into_iter().cycle().take(self.variables).collect(),
            array: Default::default(),
            step: 0,
        };
        let (mut dues, mut samples) = ([inputs[0] & 3, inputs[1] & 3], Vec::new());
        plain.run(&self.start);
        for step in 0..=self.trial.steps {
            plain.step = step as u32;
            for (due, (lines, wait)) in dues.iter_mut().zip(&self.edges) {
                if *due == plain.step {
                    plain.run(lines);
                    *due += (plain.value(wait) & 31) + 1;
                }
            }
            if step == self.trial.steps {
                break;
            }
            if step.is_multiple_of(self.trial.every) {
                samples.extend(plain.variables[..2].iter().map(|value| value & SAMPLED));
            }
            plain.run(&self.step);
            if (step + 1).is_multiple_of(SPAN) {
                plain.run(&self.settle);
            }
        }
        let results = plain.variables.into_iter().step_by(2).chain(plain.array);
        results.chain(samples).map(f64::from).collect()
    }
}

fn table(index: u32) -> u32 {
    index * index + 5
}

struct Stated<'g, 'a> {
    builder: &'g Builder,
    variables: Vec<Variable<'g, u32>>,
    array: LaneArray<'g, u32>,
    list: &'a dyn Fn(Word<'g>) -> Word<'g>,
}

impl<'g> Stated<'g, '_> {
    fn value(&self, term: &Term) -> Word<'g> {
        let (builder, index) = (self.builder, |term| self.value(term) & (LEN - 1));
        match term {
            Term::Constant(value) => builder.value(*value),
            Term::Input(position) => builder.input(*position),
            Term::Feed(number) => builder.feed::<f64>(*number).to_word(),
            Term::Step => builder.step(),
            Term::Clock => (builder.clock() * 2.0).to_word(),
            Term::Variable(number) => self.variables[*number].get(),
            Term::Array(term) => self.array.get(index(term)),
            Term::List(term) => (self.list)(index(term)),
            Term::Table(term) => builder.table(index(term)).to_word(),
            Term::Apply((rule, _), terms) => rule(self.value(&terms[0]), self.value(&terms[1])),
        }
    }

    fn run(&self, lines: &[Line]) {
        for line in lines {
            match line {
                Line::Set(number, term, body) => {
                    let value = self.value(term);
                    self.run(body);
                    self.variables[*number].set(value);
                }
                Line::Store(index, term) => self
                    .array
                    .set(self.value(index) & (LEN - 1), self.value(term)),
                Line::If(term, body) => self
                    .builder
                    .only_if((self.value(term) & 1).equals(1), || self.run(body)),
                Line::Repeat(term, body) => self.builder.repeat(self.value(term) & 3, 3, |index| {
                    self.variables[0].set(self.variables[0].get() + index);
                    self.run(body);
                }),
            }
        }
    }
}

struct Plain {
    inputs: [u32; LEN as usize],
    variables: Vec<u32>,
    array: [u32; LEN as usize],
    step: u32,
}

impl Plain {
    fn value(&self, term: &Term) -> u32 {
        let index = |term| (self.value(term) % LEN) as usize;
        match term {
            Term::Constant(value) => *value,
            Term::Input(position) => self.inputs[*position],
            Term::Feed(number) => feed(*number, self.step as usize) as u32,
            Term::Step => self.step,
            Term::Clock => 2 * self.step,
            Term::Variable(number) => self.variables[*number],
            Term::Array(term) => self.array[index(term)],
            Term::List(term) => self.inputs[index(term)].wrapping_add(1),
            Term::Table(term) => table(index(term) as u32),
            Term::Apply((_, rule), terms) => rule(self.value(&terms[0]), self.value(&terms[1])),
        }
    }

    fn run(&mut self, lines: &[Line]) {
        for line in lines {
            match line {
                Line::Set(number, term, body) => {
                    let value = self.value(term);
                    self.run(body);
                    self.variables[*number] = value;
                }
                Line::Store(index, term) => {
                    self.array[(self.value(index) % LEN) as usize] = self.value(term)
                }
                Line::If(term, body) if self.value(term) & 1 == 1 => self.run(body),
                Line::If(..) => {}
                Line::Repeat(term, body) => {
                    for index in 0..self.value(term) & 3 {
                        self.variables[0] = self.variables[0].wrapping_add(index);
                        self.run(body);
                    }
                }
            }
        }
    }
}

#[test]
fn random_programs_do_what_they_say() {
    for seed in 0..120 {
        let case = Case::random(seed);
        let expected: Vec<Trail> = case.rows.iter().map(|row| case.expected(row)).collect();
        for target in targets().filter(|target| !target.is_gpu() || seed < 12) {
            let (builder, handles) = case.emit();
            let (outcome, recorder) = case.trial.run(builder, target);
            for (lane, expected) in expected.iter().enumerate() {
                let results = handles
                    .iter()
                    .map(|&(handle, index)| outcome.entry(handle, index, lane));
                let samples = recorder.samples.iter().flatten().map(|values| values[lane]);
                let found: Trail = results.chain(samples).collect();
                assert!(found == *expected, "seed {seed}, lane {lane}, {target:?}");
            }
        }
    }
}

#[test]
fn a_run_in_pieces_gives_the_samples_of_a_whole_one() {
    for seed in 0..20 {
        let (case, mut dice) = (Case::random(seed), Dice::new(seed));
        for target in host_targets() {
            let (_, whole) = case.trial.run(case.emit().0, target);
            let kernel = Kernel::new(case.emit().0, case.trial.every, target);
            let mut pieces = Recorder {
                channels: whole.channels,
                ..Recorder::default()
            };
            let (mut run, mut end) = (HostRun::new(case.trial.task(&kernel)), 0);
            while end < 2 * case.trial.steps {
                run.advance_to(end.min(case.trial.steps), 0, &mut pieces);
                end += dice.below(100).min(case.trial.steps);
            }
            assert!(pieces.samples == whole.samples, "seed {seed}, {target:?}");
        }
    }
}
