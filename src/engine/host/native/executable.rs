//! Makes machine code executable, and calls it. This is the engine's only unsafe step.

use memmap2::{Mmap, MmapMut};

use super::unroll::PassShape;
use crate::engine::host::block::{LANES, Row, Strides, Workspace};
use crate::engine::language::op::Float;

/// Constants and spills have room for the widest vector.
pub const SLOT_BYTES: usize = 64;

/// A function in the code. In each round it takes a few steps, in passes over the lanes.
#[derive(Debug, Clone, Copy)]
pub struct Function {
    pub start: usize,
    pub shape: PassShape,
    pub strides: Strides,
    /// Of one pass.
    pub lanes: usize,
    pub reach: Reach,
}

/// How much memory one round touches.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reach {
    pub rows: usize,
    pub fed: usize,
    pub samples: usize,
    pub spills: usize,
}

/// The one argument of a function.
#[repr(C)]
pub struct Call {
    /// By [`Base`](super::allocate::Base).
    bases: [*const u8; 5],
    passes: usize,
    rounds: usize,
}

impl Call {
    pub const PASSES: usize = std::mem::offset_of!(Self, passes);
    pub const ROUNDS: usize = std::mem::offset_of!(Self, rounds);
}

#[cfg(target_arch = "x86_64")]
type EntryPoint = unsafe extern "sysv64" fn(&Call);
#[cfg(not(target_arch = "x86_64"))]
type EntryPoint = unsafe extern "C" fn(&Call);

/// Code, followed by its constants. The memory is never writable and executable at once.
pub struct Executable {
    memory: Mmap,
    constants: usize,
}

impl Executable {
    pub fn new(code: &[u8], constants: &[u32]) -> Option<Self> {
        let image = image(code, constants);
        let mut memory = MmapMut::map_anon(image.len().max(1)).ok()?;
        memory[..image.len()].copy_from_slice(&image);
        // On ARM, the system also brings the cache of instructions up to date here.
        Some(Self {
            memory: memory.make_exec().ok()?,
            constants: code.len().next_multiple_of(SLOT_BYTES),
        })
    }

    /// `function` must be one of this code's own.
    #[inline]
    pub fn call<F: Float>(
        &self,
        function: &Function,
        workspace: &mut Workspace<F>,
        spills: &mut Vec<Row<F>>,
        rounds: usize,
    ) {
        let Some(earlier_rounds) = rounds.checked_sub(1) else {
            return;
        };
        let Function {
            reach,
            strides,
            shape,
            ..
        } = function;
        let earlier_steps = earlier_rounds * shape.steps;
        assert!(
            size_of::<F>() == size_of::<f32>()
                && (1..=LANES).contains(&workspace.lanes)
                && reach.rows <= workspace.frame.len()
                && earlier_steps * strides.fed + reach.fed <= workspace.fed.len()
                && earlier_steps * strides.samples + reach.samples <= workspace.samples.len()
        );
        let spill_rows = (reach.spills * SLOT_BYTES).div_ceil(size_of::<Row<F>>());
        if spills.len() < spill_rows {
            spills.resize(spill_rows, Row::default());
        }
        let call = Call {
            bases: [
                workspace.frame.as_mut_ptr().cast(),
                workspace.fed.as_ptr().cast(),
                workspace.samples.as_mut_ptr().cast(),
                spills.as_mut_ptr().cast(),
                self.memory[self.constants..].as_ptr(),
            ],
            passes: workspace.lanes.div_ceil(function.lanes),
            rounds,
        };
        // SAFETY: the code is for instructions that the processor has, and keeps to the calling
        // convention. It touches no memory beyond its reach, which has just been checked, and the
        // lanes of a pass divide those of a row.
        unsafe {
            let entry: EntryPoint = std::mem::transmute(self.memory[function.start..].as_ptr());
            entry(&call);
        }
    }
}

/// The code, and then each constant as a whole vector.
pub fn image(code: &[u8], constants: &[u32]) -> Vec<u8> {
    let mut image = code.to_vec();
    image.resize(code.len().next_multiple_of(SLOT_BYTES), 0);
    for &bits in constants {
        image.extend(bytemuck::cast_slice(&[bits; SLOT_BYTES / size_of::<u32>()]));
    }
    image
}
