//! The builder with which a model writes its kernel: the state that it keeps, and what it does in
//! each step.
//!
//! Code is written for one instance, and goes into the routine of the step unless it stands inside
//! [`Builder::at_start`] or the like. Whatever no result depends on is dropped later.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::marker::PhantomData;
use std::ops::Deref;

use super::graph::{Graph, Id, Memory, Node};
use super::op::Kind;
use super::program::{Lifespan, NEVER, Program, Routine, Statement, Storage};
use super::value::{Flag, Operand, Scalar, Value, Word};

#[derive(Default)]
pub struct Builder {
    graph: Graph,
    program: RefCell<Program>,
    open: RefCell<OpenStatements>,
    /// The variables that hold the next step of each [`Builder::when_due`].
    dues: RefCell<Vec<usize>>,
    /// Whether the kernel is known to run in f64 only.
    pub(super) is_double: bool,
}

/// The body of the routine, branch or loop that is being written.
#[derive(Default)]
struct OpenStatements {
    statements: Vec<Statement>,
    /// The current value of each variable that this body has read or set, by the variable's number.
    known: HashMap<usize, Id>,
}

impl Deref for Builder {
    type Target = Graph;
    fn deref(&self) -> &Graph {
        &self.graph
    }
}

impl Builder {
    /// For a kernel that will run in f64, and so may use its whole range.
    pub fn in_double() -> Self {
        Self {
            is_double: true,
            ..Self::default()
        }
    }

    /// A variable that lasts for the whole run. `start` must not depend on another variable.
    pub fn state<T: Scalar>(&self, start: impl Operand<T>) -> Variable<'_, T> {
        let variable = self.variable(Lifespan::Run);
        self.at_start(|| variable.set(start));
        variable
    }

    /// A variable that lasts only as long as the present routine.
    pub fn local<T: Scalar>(&self, start: impl Operand<T>) -> Variable<'_, T> {
        let variable = self.variable(Lifespan::Routine);
        variable.set(start);
        variable
    }

    fn variable<T: Scalar>(&self, lifespan: Lifespan) -> Variable<'_, T> {
        let variables = &mut self.program.borrow_mut().variables;
        variables.push(Storage::new(T::KIND, 1, lifespan));
        Variable {
            builder: self,
            number: variables.len() - 1,
            scalar: PhantomData,
        }
    }

    /// Memory of each instance's own, which starts as zeros.
    pub fn array<T: Scalar>(&self, len: usize) -> LaneArray<'_, T> {
        self.array_for(len, Lifespan::Run)
    }

    /// An array like that of [`Builder::array`], which the host can read after the run.
    pub fn result_array<T: Scalar>(&self, len: usize) -> LaneArray<'_, T> {
        self.array_for(len, Lifespan::Result)
    }

    fn array_for<T: Scalar>(&self, len: usize, lifespan: Lifespan) -> LaneArray<'_, T> {
        let arrays = &mut self.program.borrow_mut().arrays;
        arrays.push(Storage::new(T::KIND, len, lifespan));
        LaneArray {
            builder: self,
            number: arrays.len() - 1,
            scalar: PhantomData,
        }
    }

    /// Hands the host what `value` gives after the last step.
    pub fn result<'g, T: Scalar>(&'g self, value: impl FnOnce() -> Value<'g, T>) -> ResultHandle {
        let array = self.result_array(1);
        self.inside(Routine::Finish, || array.set(0, value()));
        array.handle()
    }

    /// Stores `values`, which must not change during a run, and returns a function that picks one
    /// of them by an index computed in the kernel.
    pub fn list<'g, T: Scalar>(
        &'g self,
        values: impl IntoIterator<Item = Value<'g, T>>,
    ) -> impl Fn(Word<'g>) -> Value<'g, T> + Copy + 'g {
        let values: Vec<Id> = values.into_iter().map(|value| value.id).collect();
        let only = (values.len() == 1).then(|| values[0]);
        let lists = &mut self.program.borrow_mut().lists;
        lists.push(values);
        let number = lists.len() - 1;
        move |index| match only {
            Some(only) => self.handle(only),
            None => self.read(Memory::List(number), &[index.id]),
        }
    }

    /// An entry of the table that all instances share.
    pub fn table(&self, index: Word) -> Value<'_> {
        self.read(Memory::Table, &[index.id])
    }

    /// Samples `value` in a new channel, and returns the channel's number. Must not be called
    /// inside a branch.
    pub fn record(&self, value: Value) -> usize {
        let channel = self.program.borrow().channels;
        self.program.borrow_mut().channels += 1;
        self.push(Statement::Record(channel, value.id));
        channel
    }

    /// Marks the kernel as part of an ensemble with this [`pitch`](crate::engine::coupled::pitch),
    /// so that its samples go to other instances.
    pub fn couple(&self, pitch: usize) {
        self.program.borrow_mut().pitch = Some(pitch);
    }

    /// Lets the host run instances that are at different steps side by side. Nothing may be fed.
    pub fn allow_own_steps(&self) {
        self.program.borrow_mut().has_own_steps = true;
    }

    /// Opens a new inbox, and returns the sum that other instances have sent to it for this step.
    /// Must not be called inside a branch, or after [`Builder::record`].
    pub fn receive(&self) -> Value<'_> {
        assert_eq!(self.program.borrow().channels, 0);
        let inbox = self.program.borrow().inboxes;
        self.program.borrow_mut().inboxes += 1;
        self.read(Memory::Inbox(inbox), &[])
    }

    /// Shows `value` to other instances before each step. It must depend only on memory as that is at
    /// the step's start.
    pub fn export(&self, value: Value) {
        let is_read = |id: &Id| matches!(self.node(*id), Node::Read(..));
        let reads = self
            .needed(value.id, &mut HashSet::new())
            .into_iter()
            .filter(is_read);
        let variable = self.variable::<f64>(Lifespan::Routine).number;
        let program = &mut *self.program.borrow_mut();
        let routine = &mut program.routines[Routine::Export as usize];
        for id in reads {
            if !routine
                .iter()
                .any(|known| matches!(known, &Statement::Let(other) if other == id))
            {
                routine.push(Statement::Let(id));
            }
        }
        routine.push(Statement::Set(variable, value.id));
        program.exports.push(variable);
    }

    /// Opens a new import, and returns its value at this step's start.
    pub fn import(&self) -> Value<'_> {
        let variable = self.variable(Lifespan::Run);
        self.program.borrow_mut().imports.push(variable.number);
        variable.get()
    }

    /// Writes code that runs once, before the first step.
    pub fn at_start<R>(&self, code: impl FnOnce() -> R) -> R {
        self.inside(Routine::Start, code)
    }

    /// Writes code that runs after the rest of the step, and may use its values. A branch there does
    /// not cut the host's code in two. Must not be called inside a branch.
    pub fn at_end_of_step(&self, code: impl FnOnce()) {
        self.inside(Routine::Step, code);
    }

    /// Writes code that runs after every [`SPAN`](super::program::SPAN) steps. It sees the step
    /// number of the span's last step.
    pub fn after_each_span(&self, code: impl FnOnce()) {
        self.inside(Routine::Settle, code);
    }

    /// Writes code that runs before step `first`, and returns the step before which it runs next.
    /// That may be the step after the last, or [`NEVER`]. Pieces that are due together run in the
    /// order written.
    pub fn when_due<'g>(&'g self, first: impl Operand<u32>, code: impl FnOnce() -> Word<'g>) {
        let due = self.state(first);
        self.dues.borrow_mut().push(due.number);
        self.inside(Routine::Edge, || {
            self.only_if(due.get().equals(self.step()), || due.set(code()));
        });
    }

    pub fn only_if(&self, condition: Flag, code: impl FnOnce()) {
        match condition.as_constant() {
            Some(0.0) => {}
            Some(_) => code(),
            None => {
                let known = self.open.borrow().known.clone();
                let ((), body) = self.nested(known, code);
                self.push(Statement::If(condition.id, body));
                self.open.borrow_mut().known.clear();
            }
        }
    }

    /// Runs `code` if `first` holds, and repeats it while it returns true. The caller promises that
    /// it runs at most `most` times.
    pub fn repeat_while<'g>(&'g self, first: Flag, most: usize, code: impl FnOnce() -> Flag<'g>) {
        let (again, body) = self.nested(HashMap::new(), code);
        self.push(Statement::While {
            first: first.id,
            body,
            again: again.id,
            most,
        });
        self.open.borrow_mut().known.clear();
    }

    /// Runs `code` with each index below `count`. The caller promises that `count` is at most
    /// `most`.
    pub fn repeat<'g>(
        &'g self,
        count: impl Operand<u32>,
        most: usize,
        code: impl FnOnce(Word<'g>),
    ) {
        // A GPU's compiler would unroll a loop that it can count, until the registers run out.
        let index = self.local(self.value(0).opaque());
        self.repeat_while(index.get().below(count), most, || {
            code(index.get());
            index.set(index.get() + 1);
            index.get().below(count)
        });
    }

    /// Returns the finished graph and program. Samples are taken at each multiple of `every` steps.
    pub(in crate::engine) fn finish(self, every: usize) -> (Graph, Program) {
        let due = self.state(0);
        self.inside(Routine::Edge, || {
            let dues = self.dues.borrow();
            let each = dues.iter().map(|&number| Variable { number, ..due }.get());
            due.set(each.reduce(Word::min).unwrap_or(self.value(NEVER)));
        });
        let due = due.number;
        let mut program = self.program.take();
        program.routines[Routine::Step as usize].splice(0..0, self.open.take().statements);
        (
            self.graph,
            Program {
                due,
                every,
                ..program
            },
        )
    }

    fn inside<R>(&self, routine: Routine, code: impl FnOnce() -> R) -> R {
        let (outcome, statements) = self.nested(HashMap::new(), code);
        self.program.borrow_mut().routines[routine as usize].extend(statements);
        outcome
    }

    fn nested<R>(
        &self,
        known: HashMap<usize, Id>,
        code: impl FnOnce() -> R,
    ) -> (R, Vec<Statement>) {
        let statements = Vec::new();
        let outer = self.open.replace(OpenStatements { statements, known });
        let outcome = code();
        (outcome, self.open.replace(outer).statements)
    }

    fn push(&self, statement: Statement) {
        self.open.borrow_mut().statements.push(statement);
    }

    fn read<T: Scalar>(&self, memory: Memory, used: &[Id]) -> Value<'_, T> {
        let mut operands = [Id::ZERO; 3];
        operands[..used.len()].copy_from_slice(used);
        let id = self.add(Node::Read(memory, operands), T::KIND);
        self.push(Statement::Let(id));
        self.handle(id)
    }
}

#[derive(Clone, Copy)]
pub struct Variable<'g, T = f64> {
    builder: &'g Builder,
    number: usize,
    scalar: PhantomData<T>,
}

impl<'g, T: Scalar> Variable<'g, T> {
    /// The variable's value at this point of the code.
    pub fn get(self) -> Value<'g, T> {
        let builder = self.builder;
        let known = builder.open.borrow().known.get(&self.number).copied();
        let read = || builder.read::<T>(Memory::Variable(self.number), &[]).id;
        let id = known.unwrap_or_else(read);
        builder.open.borrow_mut().known.insert(self.number, id);
        builder.handle(id)
    }

    pub fn set(self, value: impl Operand<T>) {
        let (builder, id) = (self.builder, value.id_in(self.builder));
        if builder.open.borrow_mut().known.insert(self.number, id) != Some(id) {
            builder.push(Statement::Set(self.number, id));
        }
    }

    pub fn set_if(self, condition: Flag, value: impl Operand<T>) {
        self.set(condition.select(value, self.get()));
    }
}

#[derive(Clone, Copy)]
pub struct LaneArray<'g, T = f64> {
    builder: &'g Builder,
    number: usize,
    scalar: PhantomData<T>,
}

/// Names a result of a kernel, for reading it after a run.
#[derive(Debug, Clone, Copy)]
pub struct ResultHandle {
    pub(in crate::engine) array: usize,
    pub(in crate::engine) kind: Kind,
}

impl<'g, T: Scalar> LaneArray<'g, T> {
    pub fn get(self, index: impl Operand<u32>) -> Value<'g, T> {
        let index = index.id_in(self.builder);
        self.builder.read(Memory::Array(self.number), &[index])
    }

    pub fn set(self, index: impl Operand<u32>, value: impl Operand<T>) {
        let [index, value] = [index.id_in(self.builder), value.id_in(self.builder)];
        self.builder
            .push(Statement::Store(self.number, index, value));
    }

    pub fn handle(self) -> ResultHandle {
        ResultHandle {
            array: self.number,
            kind: T::KIND,
        }
    }
}

impl<'g> LaneArray<'g> {
    /// Returns the sum over all entries of `entry * table[first + min(age, oldest)]`.
    ///
    /// An entry's age is the present step minus the matching entry of `steps`. `steps` must hold
    /// the same numbers in all instances, and must be the array that was made just after this one.
    pub fn convolve(
        self,
        steps: LaneArray<'g, u32>,
        first: Word<'g>,
        oldest: Word<'g>,
    ) -> Value<'g> {
        assert_eq!(steps.number, self.number + 1);
        let operands = [first.id, oldest.id, self.builder.step().id];
        self.builder
            .read(Memory::Convolution(self.number), &operands)
    }
}
