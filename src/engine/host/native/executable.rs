//! Makes machine code executable, and calls it. Of native code, only this and `cache` are unsafe.

use std::marker::PhantomData;

use memmap2::{Mmap, MmapMut};

use super::unroll::PassShape;
use crate::engine::host::block::{LANES, Row, Strides};
use crate::engine::language::op::Float;

/// Constants and spills have room for the widest vector.
pub const SLOT_BYTES: usize = 64;

/// A function in the code. In each round it takes a few steps, in passes over the lanes.
#[derive(Debug, Clone, Copy)]
pub struct Function {
    pub start: usize,
    pub shape: PassShape,
    pub strides: Strides,
    /// The lanes that one pass covers.
    pub lanes: usize,
    pub reach: Reach,
}

impl Function {
    /// Whether there are `steps` for a whole round, and `lanes` for every vector of a pass.
    pub fn suits(&self, lanes: usize, steps: usize) -> bool {
        let vectors = self.shape.vectors;
        steps >= self.shape.steps && lanes * vectors > self.lanes * (vectors - 1)
    }
}

/// How much memory one round touches.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reach {
    pub rows: usize,
    pub fed: usize,
    pub samples: usize,
    pub spills: usize,
}

/// The pointers that code holds in registers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Base {
    Frame,
    Fed,
    Samples,
    Spills,
    Constants,
}

/// The one argument of a function.
#[repr(C)]
pub struct Call {
    /// The pointers, in the order of [`Base`].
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
        let memory = memory.make_exec().ok()?;
        super::cache::flush(&memory[..code.len()]);
        Some(Self {
            memory,
            constants: code.len().next_multiple_of(SLOT_BYTES),
        })
    }

    /// Prepares calls that take a group through `steps`, which must make whole rounds. `function`
    /// must be one of this code's own.
    #[inline(always)]
    pub fn prepare<'a, F: Float>(
        &'a self,
        function: &Function,
        steps: usize,
        fed: &'a [F],
        spills: &'a mut Vec<Row<F>>,
    ) -> PreparedCall<'a, F> {
        let Function {
            reach,
            strides,
            shape,
            ..
        } = function;
        let rounds = shape.rounds_in(steps);
        assert!(rounds > 0 && rounds * shape.steps == steps);
        let before_last_round = steps - shape.steps;
        assert!(
            size_of::<F>() == size_of::<f32>()
                && (function.lanes.is_power_of_two() && function.lanes <= LANES)
                && before_last_round * strides.fed + reach.fed <= fed.len()
        );
        let spill_rows = (reach.spills * SLOT_BYTES).div_ceil(size_of::<Row<F>>());
        if spills.len() < spill_rows {
            spills.resize(spill_rows, Row::default());
        }
        PreparedCall {
            code: &self.memory[function.start..],
            call: Call {
                bases: [
                    std::ptr::null(),
                    fed.as_ptr().cast(),
                    std::ptr::null(),
                    spills.as_mut_ptr().cast(),
                    self.memory[self.constants..].as_ptr(),
                ],
                passes: 0,
                rounds,
            },
            borrowed: PhantomData,
            lanes_log2: function.lanes.ilog2(),
            rows: reach.rows,
            samples: before_last_round * strides.samples + reach.samples,
        }
    }
}

/// A call that lacks only the groups' memory, and so serves many groups.
pub struct PreparedCall<'a, F> {
    code: &'a [u8],
    call: Call,
    /// The fed values and the spills, to which `call` points.
    borrowed: PhantomData<&'a mut [F]>,
    /// The binary logarithm of the lanes that one pass covers.
    lanes_log2: u32,
    /// The rows of a frame, and of samples, that the call touches.
    rows: usize,
    samples: usize,
}

impl<F> PreparedCall<'_, F> {
    /// Runs the groups that so many `lanes` fill. Each has its own frame, and its samples start one
    /// row after those of the group before it.
    #[inline(always)]
    pub fn run<'f>(
        &mut self,
        frames: impl IntoIterator<Item = &'f mut [Row<F>]>,
        samples: &mut [Row<F>],
        lanes: usize,
    ) where
        F: 'f,
    {
        let (whole, rest) = (lanes / LANES, lanes % LANES);
        assert!(self.samples + lanes.div_ceil(LANES) <= samples.len() + 1);
        let (mut frames, samples) = (frames.into_iter(), samples.as_mut_ptr());
        // Only the last group can have fewer lanes.
        for (groups, lanes) in [(0..whole, LANES), (whole..lanes.div_ceil(LANES), rest)] {
            self.call.passes = lanes.div_ceil(1 << self.lanes_log2);
            for (group, frame) in groups.zip(&mut frames) {
                assert!(self.rows <= frame.len());
                self.call.bases[Base::Frame as usize] = frame.as_mut_ptr().cast();
                self.call.bases[Base::Samples as usize] = samples.wrapping_add(group).cast();
                // SAFETY: the code is for instructions that the processor has, and keeps to the
                // calling convention. It touches no memory beyond its reach and the lanes of its
                // passes, which have been checked here and when the call was prepared.
                unsafe {
                    let entry: EntryPoint = std::mem::transmute(self.code.as_ptr());
                    entry(&self.call);
                }
            }
        }
    }
}

/// The bytes of the code, followed by each constant as a whole vector.
pub fn image(code: &[u8], constants: &[u32]) -> Vec<u8> {
    let mut image = code.to_vec();
    image.resize(code.len().next_multiple_of(SLOT_BYTES), 0);
    for &bits in constants {
        image.extend_from_slice(bytemuck::cast_slice(&[bits; SLOT_BYTES / size_of::<u32>()]));
    }
    image
}
