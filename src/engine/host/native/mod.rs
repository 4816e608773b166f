//! Turns blocks into machine code for AVX2, AVX-512 or NEON, with no compiler on the user's
//! machine.
//!
//! ```text
//! unroll -> reorder -> allocate registers -> x86 or neon -> executable
//! ```
//!
//! The code gives the very bits that the interpreter gives.

mod allocate;
mod cache;
mod executable;
#[cfg(any(target_arch = "aarch64", test))]
pub mod neon;
mod reorder;
#[cfg(all(test, target_os = "linux"))]
mod tests;
mod unroll;
#[cfg(target_arch = "x86_64")]
pub mod x86;

use std::collections::HashMap;

use fearless_simd::Level;

use self::allocate::{Assembler, assemble};
pub use self::executable::PreparedCall;
use self::executable::{Executable, Function};
use self::unroll::PassShape;
use super::block::{CodeBlock, Destination, Instruction, LANES, Row, Strides, Workspace};
use crate::engine::language::op::Float;
use crate::engine::language::program::SPAN;

/// Set to anything, it makes `cpu` interpret its kernels.
const OPT_OUT: &str = "KINSWEEP_INTERPRET";
/// A step is unrolled as long as a pass has at most this many operations, without and with AVX-512.
const MOST_UNROLLED: [usize; 2] = [128, 512];
/// A step with no more operations than this waits mostly for its own results.
const FEW_OPERATIONS: usize = 24;
/// So does any block up to this length, if it is taken only once.
const MOST_FOURFOLD: usize = 64;
/// A longer block has enough to do with one vector, and two would overflow the cache of
/// instructions.
const MOST_PAIRED: usize = 4000;

/// Whether `a * b + c` is one instruction at this level.
pub fn can_fuse(level: Level) -> bool {
    #[cfg(target_arch = "x86_64")]
    return level.as_avx2().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    return cfg!(target_arch = "aarch64") && !level.is_fallback();
}

/// The machine code of a kernel.
pub struct Native {
    executable: Executable,
    /// The functions of each block, of which the last is for any lanes and steps.
    functions: Vec<Vec<Function>>,
}

/// Machine code that is not yet executable.
#[derive(Default)]
pub struct Assembly {
    pub code: Vec<u8>,
    /// The bits of each constant that the code reads, as a whole vector, from memory.
    pub constants: Vec<u32>,
    pub functions: Vec<Function>,
}

impl Native {
    /// `repeated` is the block that is run for many steps in a row. Gives `None` if there is no
    /// emitter for the processor, an instruction cannot reach a sample, or the system refuses
    /// executable memory.
    pub fn compile(
        level: Level,
        blocks: &[CodeBlock],
        repeated: Option<usize>,
        strides: Strides,
    ) -> Option<Self> {
        if !can_fuse(level) || std::env::var_os(OPT_OUT).is_some() {
            return None;
        }
        let (mut owners, mut wanted) = (Vec::new(), Vec::new());
        for (number, block) in blocks.iter().enumerate() {
            for shape in shapes(block, repeated == Some(number), level) {
                if !is_within_reach(block, shape, strides) {
                    return None;
                }
                owners.push(number);
                wanted.push((block, shape));
            }
        }
        let assembly = assemble_for(level, &wanted, strides)?;
        let mut functions = vec![Vec::new(); blocks.len()];
        for (owner, function) in owners.into_iter().zip(assembly.functions) {
            functions[owner].push(function);
        }
        Some(Self {
            executable: Executable::new(&assembly.code, &assembly.constants)?,
            functions,
        })
    }

    /// Runs a block for so many `steps`.
    #[inline(always)]
    pub fn run<F: Float>(
        &self,
        block: usize,
        workspace: &mut Workspace<F>,
        spills: &mut Vec<Row<F>>,
        steps: usize,
    ) {
        // Between branches most calls are such, and so short that choosing a function would count.
        if let ([first, ..], 1, LANES) = (&self.functions[block][..], steps, workspace.lanes)
            && first.shape.steps == 1
        {
            let mut call = self.executable.prepare(first, 1, workspace.fed, spills);
            return call.run([&mut *workspace.frame], workspace.samples, LANES);
        }
        self.run_in_rounds(block, workspace, spills, steps);
    }

    #[inline(never)]
    fn run_in_rounds<F: Float>(
        &self,
        block: usize,
        workspace: &mut Workspace<F>,
        spills: &mut Vec<Row<F>>,
        steps: usize,
    ) {
        let mut done = 0;
        while done < steps {
            let function = self.best(block, workspace.lanes, steps - done);
            let taken = function.shape.rounds_in(steps - done) * function.shape.steps;
            let fed = &workspace.fed[done * function.strides.fed..];
            let samples = &mut workspace.samples[done * function.strides.samples..];
            let mut call = self.executable.prepare(function, taken, fed, spills);
            call.run([&mut *workspace.frame], samples, workspace.lanes);
            done += taken;
        }
    }

    /// Takes a whole group through so many `spans`: the steps of each, and then its end. There must be
    /// no samples. The functions are chosen once, since beside a short step that would count.
    pub fn run_spans<F: Float>(
        &self,
        [step, settle]: [usize; 2],
        spans: usize,
        workspace: &mut Workspace<F>,
        spills: &mut Vec<Row<F>>,
    ) {
        let [step, settle] = [self.best(step, LANES, SPAN), self.best(settle, LANES, 1)];
        let stride = step.strides.fed;
        for fed in workspace.fed.chunks(SPAN * stride).take(spans) {
            let mut steps = self.executable.prepare(step, SPAN, fed, spills);
            steps.run([&mut *workspace.frame], &mut [], LANES);
            let mut end = (self.executable).prepare(settle, 1, &fed[(SPAN - 1) * stride..], spills);
            end.run([&mut *workspace.frame], &mut [], LANES);
        }
    }

    /// A call that takes so many `lanes` through `steps` of a block, if one call can.
    #[inline]
    pub fn prepare<'a, F: Float>(
        &'a self,
        block: usize,
        [lanes, steps]: [usize; 2],
        fed: &'a [F],
        spills: &'a mut Vec<Row<F>>,
    ) -> Option<PreparedCall<'a, F>> {
        let function = self.best(block, lanes, steps);
        (function.shape.rounds_in(steps) * function.shape.steps == steps)
            .then(|| self.executable.prepare(function, steps, fed, spills))
    }

    #[inline(always)]
    fn best(&self, block: usize, lanes: usize, steps: usize) -> &Function {
        let functions = self.functions[block].split_last();
        let (general, special) = functions.expect("each block has a function");
        let suitable = special.iter().find(|one| one.suits(lanes, steps));
        suitable.unwrap_or(general)
    }
}

/// The shapes of a block's functions. Two vectors in a pass keep the processor busy while either
/// waits for a result, and one is enough for a few instances. Several steps in a pass save loading
/// and storing the state.
fn shapes(block: &CodeBlock, is_repeated: bool, level: Level) -> Vec<PassShape> {
    let operations = block.operations();
    let vectors = if operations < MOST_PAIRED { 2 } else { 1 };
    let shape = |vectors, steps| PassShape { vectors, steps };
    if !is_repeated {
        let fourfold = (operations <= MOST_FOURFOLD && is_wide(level)).then_some(shape(4, 1));
        return fourfold.into_iter().chain([shape(vectors, 1)]).collect();
    }
    let most_unrolled = MOST_UNROLLED[usize::from(is_wide(level))];
    let most_steps = |vectors: usize| {
        1 << (most_unrolled / (vectors * operations.max(1)))
            .clamp(1, 8)
            .ilog2()
    };
    // A short step that makes much of few values, as Runge-Kutta's does, is a few long chains. So
    // is any very short one. It takes four vectors to fill their waits.
    let is_load = |one: &&Instruction| matches!(one, Instruction::Load(_));
    let is_chained = operations >= 3 * block.instructions.iter().filter(is_load).count();
    let fourfold = match is_wide(level) {
        true if operations <= FEW_OPERATIONS => Some(shape(4, 8)),
        true if is_chained && 4 * operations <= most_unrolled => Some(shape(4, most_steps(4))),
        _ => None,
    };
    let mut shapes = Vec::from_iter(fourfold);
    shapes.extend([shape(vectors, most_steps(2)), shape(1, most_steps(2))]);
    // A circuit's window may have only two steps, and so may what a trial leaves of a span.
    if most_steps(2) > 2 {
        shapes.extend(fourfold.filter(|long| long.steps > 2).map(|_| shape(4, 2)));
        shapes.push(shape(vectors, 2));
    }
    shapes.push(shape(vectors, 1));
    shapes.dedup();
    shapes
}

/// Whether there are registers for longer passes and for four vectors. NEON has not been timed.
fn is_wide(_level: Level) -> bool {
    #[cfg(target_arch = "x86_64")]
    return _level.as_avx512().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    return false;
}

/// Whether the distance to each sample of a pass fits the 31 bits that an instruction has for it.
/// If not, the kernel is interpreted: from about 16 sampled values for each of 2.1 million cells.
fn is_within_reach(block: &CodeBlock, shape: PassShape, strides: Strides) -> bool {
    const MOST_ROWS: usize = i32::MAX as usize / size_of::<Row<f32>>();

    (block.stores.iter()).all(|&(destination, _)| match destination {
        Destination::Sample(row) => row + shape.steps * strides.samples < MOST_ROWS,
        Destination::Row(_) => true,
    })
}

#[cfg(target_arch = "x86_64")]
fn assemble_for(
    level: Level,
    blocks: &[(&CodeBlock, PassShape)],
    strides: Strides,
) -> Option<Assembly> {
    let extension = match level.as_avx512() {
        Some(_) => x86::Extension::Avx512,
        None => x86::Extension::Avx2,
    };
    Some(assemble_all(x86::X86::new(extension), blocks, strides))
}

#[cfg(target_arch = "aarch64")]
fn assemble_for(
    _: Level,
    blocks: &[(&CodeBlock, PassShape)],
    strides: Strides,
) -> Option<Assembly> {
    Some(assemble_all(neon::Neon::default(), blocks, strides))
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn assemble_for(_: Level, _: &[(&CodeBlock, PassShape)], _: Strides) -> Option<Assembly> {
    None
}

fn assemble_all(
    mut assembler: impl Assembler,
    blocks: &[(&CodeBlock, PassShape)],
    strides: Strides,
) -> Assembly {
    let mut slots = HashMap::new();
    let one = |&(block, shape): &(&CodeBlock, PassShape)| {
        assemble(&mut assembler, block, shape, strides, &mut slots)
    };
    let functions = blocks.iter().map(one).collect();
    let mut constants = vec![0; slots.len()];
    for (bits, slot) in slots {
        constants[slot] = bits;
    }
    Assembly {
        code: assembler.into_code(),
        constants,
        functions,
    }
}
