//! Writes a kernel's routines as the functions that `shaders/kernel.wgsl` calls.
//!
//! Every name is made from a number, so a user's text never reaches a shader.

use std::collections::HashSet;
use std::fmt::Write;

use crate::backend::gpu::{ShaderText, Words};
use crate::engine::compile::{Arithmetic, Scheduled, compile};
use crate::engine::language::builder::Builder;
use crate::engine::language::graph::{Id, Memory, Node};
use crate::engine::language::op::{Kind, Op};
use crate::engine::language::program::{Lifespan, Routine, SPAN, Statement};

/// The most per-instance values that stay in registers. Any others are loaded where they are used.
const MOST_RESIDENT: usize = 112;
/// If they are this few in all, those of the edge routine stay too: a frame has only some 30 steps.
const FEW_RESIDENT: usize = 40;
/// If a step's loops can iterate more often than this, no per-instance value stays in a register.
/// Such a step needs its registers, and hardly notices the loads.
const LONG_STEP: usize = 1000;
/// The iterations that the loops of `shaders/kernel.wgsl` may spend on one step, if the lanes
/// of a software driver's vector diverge.
const SKELETON_ITERATIONS: usize = 24;
/// A short step is unrolled so many times. More would leave more steps over at each frame's end.
const MOST_UNROLLED: usize = 4;
/// Alarms are tested once for each block. Testing in every step would take half as long again.
const MOST_UNROLLED_WITH_ALARMS: usize = 8;
/// Either holds only as far as it makes no more statements than this.
const UNROLLED_STATEMENTS: usize = 800;

pub struct Shader {
    /// A whole shader. If its instances are coupled, it is only a module of one, and lacks the
    /// runtime.
    pub text: String,
    /// The length of the end of `text` that is the kernel's own.
    generated: usize,
    pub words: Words,
    /// How often its loops iterate in one step, at most: all of them, and those of `advance`.
    pub iterations: usize,
    pub step_iterations: usize,
}

impl Shader {
    /// The routines, without any skeleton.
    pub fn generated(&self) -> &str {
        &self.text[self.text.len() - self.generated..]
    }

    pub fn new(scheduled: &Scheduled) -> Self {
        let program = &scheduled.program;
        let (quiet, unroll) = (program.routine(Routine::Step), unroll(scheduled));
        let whole = match program.alarms.is_empty() {
            true => quiet,
            false => program.routine(Routine::Alarmed),
        };
        let routines = [
            ("start", program.routine(Routine::Start)),
            ("edge", program.routine(Routine::Edge)),
            ("advance", whole),
            ("advance_quietly", if unroll > 1 { quiet } else { &[] }),
            ("find_exports", program.routine(Routine::Export)),
            ("settle", program.routine(Routine::Settle)),
            ("finish", program.routine(Routine::Finish)),
        ];
        let mut writer = ShaderWriter::new(scheduled, if unroll > 1 { quiet } else { whole });
        writer.declare_variables();
        for (name, statements) in routines {
            writer.block(&format!("fn {name}(n: u32)"), statements, None);
        }
        let counts = [
            ("SPAN", SPAN),
            ("UNROLL", unroll),
            ("ALARMS", program.alarms.len()),
            ("EVERY", program.every),
            ("CHANNELS", program.channels),
            ("INBOXES", program.inboxes),
            ("EXPORTS", program.exports.len()),
            ("FIRST_UNIT", scheduled.per_instance.len()),
            ("FED", scheduled.fed.len()),
        ];
        for (name, count) in counts {
            writer.line(format!("const {name} = {count}u;"));
        }
        let skeleton = include_str!("../../../shaders/kernel.wgsl");
        let uncoupled = include_str!("../../../shaders/uncoupled.wgsl");
        let ports = include_str!("../../../shaders/coupled/ports.wgsl");
        let loops = routines.map(|(_, statements)| iterations(scheduled, statements));
        let step_iterations = iterations(scheduled, whole);
        // A software driver goes through a block even for one step. With alarms it goes through both
        // ways, and once more to leave each loop.
        let ways = 1 + usize::from(!program.alarms.is_empty());
        let of_blocks = usize::from(unroll > 1) * ways * (unroll + 2 + step_iterations);
        Self {
            text: match program.pitch {
                Some(_) => [ports, skeleton, &writer.text].join("\n"),
                None => ShaderText::new(&[uncoupled, skeleton, &writer.text]).into_text(),
            },
            generated: writer.text.len(),
            step_iterations,
            words: Words {
                state: writer.state_words,
                fed: scheduled.fed.len(),
                channels: program.channels,
                ..Words::default()
            },
            iterations: SKELETON_ITERATIONS + of_blocks + loops.iter().sum::<usize>(),
        }
    }
}

/// The function `advance` alone, for a step that has no state and no inputs.
pub fn formula(builder: Builder) -> String {
    let (graph, program) = builder.finish(1);
    let scheduled = compile(&graph, program, Arithmetic::Shader);
    let mut writer = ShaderWriter::new(&scheduled, &[]);
    writer.block(
        "fn advance(n: u32)",
        scheduled.program.routine(Routine::Step),
        None,
    );
    writer.text
}

/// A circuit's steps wait for memory, so unrolling gains them nothing.
fn unroll(scheduled: &Scheduled) -> usize {
    let (step, mut statements) = (scheduled.program.routine(Routine::Step), 1);
    Statement::visit_all(step, &mut |_| statements += 1);
    let most = match scheduled.program.alarms.is_empty() {
        true => MOST_UNROLLED,
        false => MOST_UNROLLED_WITH_ALARMS,
    };
    match scheduled.program.pitch.is_none() && iterations(scheduled, step) == 0 {
        true => 1 << (UNROLLED_STATEMENTS / statements).clamp(1, most).ilog2(),
        false => 1,
    }
}

fn iterations(scheduled: &Scheduled, statements: &[Statement]) -> usize {
    let of_one = |statement: &Statement| match statement {
        Statement::If(_, body) => iterations(scheduled, body),
        Statement::While { body, most, .. } => most * (1 + iterations(scheduled, body)) + 1,
        Statement::Let(id) => match scheduled.graph.node(*id) {
            Node::Read(Memory::Convolution(array), _) => scheduled.program.arrays[array].len + 1,
            _ => 0,
        },
        _ => 0,
    };
    statements.iter().map(of_one).sum()
}

/// Adds to `constants` the per-instance values that a routine reads.
fn add_constants(scheduled: &Scheduled, routine: &[Statement], constants: &mut Vec<Id>) {
    let mut known: HashSet<Id> = constants.iter().copied().collect();
    Statement::visit_all(routine, &mut |statement| {
        if let Statement::Let(id) = *statement
            && matches!(scheduled.graph.node(id), Node::PerInstance(_))
            && known.insert(id)
        {
            constants.push(id);
        }
    });
}

struct ShaderWriter<'a> {
    scheduled: &'a Scheduled,
    text: String,
    depth: usize,
    /// The [`Node::PerInstance`] that stay in registers.
    resident: Vec<Id>,
    /// For each array, the name of its buffer and its first word there.
    arrays: Vec<(&'static str, usize)>,
    state_words: usize,
}

impl<'a> ShaderWriter<'a> {
    /// `step` is the routine that takes most steps.
    fn new(scheduled: &'a Scheduled, step: &[Statement]) -> Self {
        let program = &scheduled.program;
        let mut resident = Vec::new();
        add_constants(scheduled, step, &mut resident);
        let mut with_edges = resident.clone();
        add_constants(scheduled, program.routine(Routine::Edge), &mut with_edges);
        if with_edges.len() <= FEW_RESIDENT {
            resident = with_edges;
        }
        let kept = program
            .variables
            .iter()
            .filter(|variable| variable.lifespan == Lifespan::Run);
        let (mut state_words, mut output_words) = (kept.count(), 0);
        let is_long = iterations(scheduled, step) > LONG_STEP;
        let room = if is_long { 0 } else { MOST_RESIDENT };
        resident.truncate(room.saturating_sub(state_words / 2));
        let arrays = program.arrays.iter().map(|array| {
            let (buffer, words) = match array.lifespan {
                Lifespan::Result => ("output", &mut output_words),
                Lifespan::Unused => return ("", 0),
                _ => ("state", &mut state_words),
            };
            *words += array.len;
            (buffer, *words - array.len)
        });
        Self {
            scheduled,
            text: String::new(),
            depth: 0,
            resident,
            arrays: arrays.collect(),
            state_words,
        }
    }

    fn declare_variables(&mut self) {
        let program = &self.scheduled.program;
        let [mut loads, mut keeps, mut zeros] = [const { String::new() }; 3];
        for id in self.resident.clone() {
            let kind = type_name(self.scheduled.graph.kind(id));
            self.line(format!("var<private> {}: {kind};", self.name(id)));
            let _ = writeln!(loads, "    {} = {};", self.name(id), self.expression(id));
        }
        for (number, variable) in program.variables.iter().enumerate() {
            let name = format!("x{number}");
            if variable.lifespan != Lifespan::Unused {
                self.line(format!(
                    "var<private> {name}: {};",
                    type_name(variable.kind)
                ));
                let _ = writeln!(zeros, "    {name} = {}();", type_name(variable.kind));
            }
            if variable.lifespan == Lifespan::Run {
                let kept = format!("keep_word({})", to_word(variable.kind, &name));
                let _ = writeln!(keeps, "    {name} = {};", from_word(variable.kind, &kept));
            }
        }
        self.line(format!(
            "fn load_constants() {{\n{loads}}}\nfn keep_all() {{\n{keeps}}}"
        ));
        if program.pitch.is_some() {
            self.line(format!("fn forget_all() {{\n{zeros}}}"));
            let exports = program
                .exports
                .iter()
                .enumerate()
                .map(|(at, variable)| format!(" set_export(round, {at}u, x{variable});"));
            self.line(format!(
                "fn export_all(round: u32) {{{} }}",
                String::from_iter(exports)
            ));
            for (at, variable) in program.imports.iter().enumerate() {
                self.line(format!(
                    "fn import_{at}(value: f32) {{ x{variable} = value; }}"
                ));
            }
        }
        self.line(format!("fn due() -> u32 {{ return x{}; }}", program.due));
        let sooner = |steps, alarm| format!("min({steps}, x{alarm} - n)");
        let steps = program.alarms.iter().fold("SPAN".to_owned(), sooner);
        self.line(format!(
            "fn steps_to_alarm(n: u32) -> u32 {{ return {steps}; }}"
        ));
    }

    /// Writes `head { statements }`. With `again`, it is a loop's body, and breaks unless that
    /// holds.
    fn block(&mut self, head: &str, statements: &[Statement], again: Option<Id>) {
        self.line(format!("{head} {{"));
        self.depth += 1;
        statements
            .iter()
            .for_each(|statement| self.statement(statement));
        if let Some(again) = again {
            self.line(format!("if !{} {{ break; }}", self.name(again)));
        }
        self.depth -= 1;
        self.line("}".to_owned());
    }

    fn statement(&mut self, statement: &Statement) {
        let line = match *statement {
            Statement::Let(id) if self.resident.contains(&id) => return,
            Statement::Let(id) => format!("let {} = {};", self.name(id), self.expression(id)),
            Statement::Set(variable, value) => format!("x{variable} = {};", self.name(value)),
            Statement::Store(array, index, value) => {
                let (buffer, first) = self.arrays[array];
                let word = to_word(self.scheduled.graph.kind(value), &self.name(value));
                format!(
                    "set_{buffer}_word({first}u + {}, {word});",
                    self.name(index)
                )
            }
            Statement::Record(channel, value) => {
                format!("record(n, {channel}u, {});", self.name(value))
            }
            Statement::If(condition, ref body) => {
                return self.block(&format!("if {}", self.name(condition)), body, None);
            }
            Statement::While {
                first,
                ref body,
                again,
                ..
            } => {
                // `first` never changes, so it only guards the entry.
                return self.block(&format!("while {}", self.name(first)), body, Some(again));
            }
        };
        self.line(line);
    }

    fn expression(&self, id: Id) -> String {
        let Scheduled {
            graph,
            positions,
            lists,
            program,
            ..
        } = self.scheduled;
        let [a, b, c] = graph.operands(id).map(|operand| self.name(operand));
        let word = match graph.node(id) {
            Node::Apply(op, [first, ..]) => return operation(op, graph.kind(first), [&a, &b, &c]),
            Node::Read(Memory::Variable(number), _) => return format!("x{number}"),
            Node::Read(Memory::Inbox(inbox), _) => return format!("receive(n, {inbox}u)"),
            Node::Read(Memory::Convolution(array), _) => {
                let ((_, first), len) = (self.arrays[array], program.arrays[array].len);
                return format!("convolve({first}u, {len}u, {a}, {b}, {c})");
            }
            Node::Read(Memory::Array(array), _) => {
                let (buffer, first) = self.arrays[array];
                format!("{buffer}_word({first}u + {a})")
            }
            Node::Read(Memory::List(list), _) => format!("input_word({}u + {a})", lists[list]),
            Node::Read(Memory::Table, _) => format!("table[{a}]"),
            node @ Node::PerInstance(_) => format!("input_word({}u)", positions[&node]),
            node @ Node::Fed(_) => format!("fed_word(n, {}u)", positions[&node]),
            _ => "n".to_owned(),
        };
        from_word(graph.kind(id), &word)
    }

    fn name(&self, id: Id) -> String {
        let graph = &self.scheduled.graph;
        match (graph.constant_value(id), graph.kind(id)) {
            (None, _) => format!("v{}", id.0),
            (Some(value), Kind::Word) => format!("{value}u"),
            (Some(value), Kind::Flag) => (value != 0.0).to_string(),
            (Some(value), Kind::Real) => match value as f32 {
                single if single.is_finite() => format!("({single:e}f)"),
                // WGSL has no literal for these, and refuses them as constants.
                single => format!("bitcast<f32>({}u ^ clock.zero)", single.to_bits()),
            },
        }
    }

    fn line(&mut self, line: String) {
        let _ = writeln!(self.text, "{}{line}", "    ".repeat(self.depth));
    }
}

/// The WGSL expression for `op`. `kind` is the kind of the first operand.
fn operation(op: Op, kind: Kind, [a, b, c]: [&str; 3]) -> String {
    match op {
        Op::Add | Op::WordAdd => format!("{a} + {b}"),
        Op::Sub | Op::WordSub => format!("{a} - {b}"),
        Op::Mul | Op::WordMul => format!("{a} * {b}"),
        Op::Div => format!("{a} / {b}"),
        Op::MulAdd => format!("fma({a}, {b}, {c})"),
        Op::MulSub => format!("fma({a}, {b}, -{c})"),
        Op::SubMul => format!("fma(-{a}, {b}, {c})"),
        Op::Neg => format!("-{a}"),
        Op::Abs => format!("abs({a})"),
        Op::Min => format!("min({a}, {b})"),
        Op::Max => format!("max({a}, {b})"),
        Op::Sqrt => format!("sqrt({a})"),
        Op::Floor => format!("floor({a})"),
        Op::Exp2 => format!("exp2({a})"),
        Op::Log2 => format!("log2({a})"),
        Op::Less => format!("{a} < {b}"),
        Op::AtMost => format!("{a} <= {b}"),
        Op::Equal | Op::WordEqual => format!("{a} == {b}"),
        Op::WordNegative => format!("bitcast<i32>({a}) < 0"),
        Op::Select => format!("select({c}, {b}, {a})"),
        // Mesa and Metal would optimise compensated sums away, but cannot see this zero.
        Op::Opaque => from_word(kind, &format!("({} ^ clock.zero)", to_word(kind, a))),
        Op::And => format!("{a} & {b}"),
        Op::NotAnd => format!("!{a} & {b}"),
        Op::Or => format!("{a} | {b}"),
        Op::Xor if kind == Kind::Flag => format!("{a} != {b}"),
        Op::Xor => format!("{a} ^ {b}"),
        Op::ShiftLeft(by) => format!("{a} << {by}u"),
        Op::ShiftRight(by) => format!("{a} >> {by}u"),
        Op::WordLess => format!("bitcast<i32>({a}) < bitcast<i32>({b})"),
        Op::ToReal => format!("f32(bitcast<i32>({a}))"),
        Op::ToWord => format!("bitcast<u32>(i32({a}))"),
        Op::Bits => to_word(Kind::Real, a),
        Op::FromBits => from_word(Kind::Real, a),
        Op::OrNan | Op::Exp2Minus1 | Op::SinTurns | Op::Marked(_) => {
            unreachable!("{op:?} has been lowered")
        }
    }
}

fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Real => "f32",
        Kind::Word => "u32",
        Kind::Flag => "bool",
    }
}

fn to_word(kind: Kind, value: &str) -> String {
    match kind {
        Kind::Real => format!("bitcast<u32>({value})"),
        Kind::Word => value.to_owned(),
        Kind::Flag => format!("select(0u, 0xffffffffu, {value})"),
    }
}

fn from_word(kind: Kind, word: &str) -> String {
    match kind {
        Kind::Real => format!("bitcast<f32>({word})"),
        Kind::Word => word.to_owned(),
        Kind::Flag => format!("{word} != 0u"),
    }
}
