//! Turns blocks into machine code for AVX2, AVX-512 or NEON, with no compiler on the user's machine.
//!
//! ```text
//! unroll -> allocate registers -> x86 or neon -> executable
//! ```
//!
//! The code gives the very bits that the interpreter gives.

mod allocate;
mod executable;
#[cfg(any(target_arch = "aarch64", test))]
pub mod neon;
#[cfg(all(test, target_os = "linux"))]
mod tests;
mod unroll;
#[cfg(target_arch = "x86_64")]
pub mod x86;

use fearless_simd::Level;

use self::allocate::{Assembler, assemble};
use self::executable::{Executable, Function};
use self::unroll::PassShape;
use super::block::{CodeBlock, Row, Strides, Workspace};
use crate::engine::language::op::Float;

/// Set to anything, it makes `cpu` interpret its kernels.
const OPT_OUT: &str = "KINSWEEP_INTERPRET";
/// A step is unrolled as long as a pass has at most this many operations.
const MOST_UNROLLED: usize = 256;
/// A longer block has enough to do with one vector, and two would overflow the cache of instructions.
const MOST_PAIRED: usize = 4000;

/// Whether `a * b + c` is one instruction at this level.
pub fn can_fuse(level: Level) -> bool {
    #[cfg(target_arch = "x86_64")]
    return level.as_avx2().is_some();
    #[cfg(not(target_arch = "x86_64"))]
    return cfg!(target_arch = "aarch64") && !level.is_fallback();
}

pub struct Native {
    executable: Executable,
    strides: Strides,
    /// By block.
    functions: Vec<Function>,
    /// The block that is repeated, and a function that takes several steps of it in one pass.
    unrolled: Option<(usize, Function)>,
}

/// Machine code that is not yet executable.
#[derive(Default)]
pub struct Assembly {
    pub code: Vec<u8>,
    /// A vector for each.
    pub constants: Vec<u32>,
    pub functions: Vec<Function>,
}

impl Native {
    /// `None` if there is no emitter for the processor, or the system refuses executable memory.
    pub fn compile(
        level: Level,
        blocks: &[CodeBlock],
        repeated: Option<usize>,
        strides: Strides,
    ) -> Option<Self> {
        if !can_fuse(level) || std::env::var_os(OPT_OUT).is_some() {
            return None;
        }
        let mut wanted: Vec<(&CodeBlock, PassShape)> = blocks
            .iter()
            .map(|block| (block, shape(block, false)))
            .collect();
        wanted.extend(repeated.map(|block| (&blocks[block], shape(&blocks[block], true))));
        let Assembly {
            code,
            constants,
            mut functions,
        } = assemble_for(level, &wanted, strides)?;
        Some(Self {
            executable: Executable::new(&code, &constants)?,
            unrolled: repeated.and_then(|block| Some((block, functions.pop()?))),
            strides,
            functions,
        })
    }

    /// Runs a block for so many `steps`.
    pub fn run<F: Float>(
        &self,
        block: usize,
        workspace: &mut Workspace<F>,
        spills: &mut Vec<Row<F>>,
        steps: usize,
    ) {
        let mut done = 0;
        let unrolled = self
            .unrolled
            .iter()
            .filter(|(repeated, _)| *repeated == block);
        for function in unrolled
            .map(|(_, function)| function)
            .chain([&self.functions[block]])
        {
            let rounds = (steps - done) / function.shape.steps;
            let mut rest = Workspace {
                frame: workspace.frame,
                fed: &workspace.fed[done * self.strides.fed..],
                samples: &mut workspace.samples[done * self.strides.samples..],
                lanes: workspace.lanes,
            };
            self.executable.call(function, &mut rest, spills, rounds);
            done += rounds * function.shape.steps;
        }
    }
}

/// Two vectors in a pass keep the processor busy while either waits for a result. Several steps
/// in a pass save loading and storing the state.
fn shape(block: &CodeBlock, is_repeated: bool) -> PassShape {
    let operations = block
        .instructions
        .iter()
        .filter(|one| !one.operands().is_empty())
        .count();
    let fitting = MOST_UNROLLED / (2 * operations.max(1));
    PassShape {
        vectors: if operations < MOST_PAIRED { 2 } else { 1 },
        steps: if is_repeated {
            1 << fitting.clamp(1, 8).ilog2()
        } else {
            1
        },
    }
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
    let mut constants = Vec::new();
    let one = |&(block, shape): &(&CodeBlock, PassShape)| {
        assemble(&mut assembler, block, shape, strides, &mut constants)
    };
    let functions = blocks.iter().map(one).collect();
    Assembly {
        code: assembler.into_code(),
        constants,
        functions,
    }
}
