//! Emits NEON code for 64-bit ARM. Each instruction is one word: an opcode with the numbers of its
//! registers or-ed in.

use super::allocate::{Advance, Assembler, Displacement, MachineOperand};
use super::executable::{Base, Call};
use crate::engine::language::op::Op;

const CALL: u32 = 0;
/// The register of each pointer, indexed by [`Base`].
const BASES: [u32; 5] = [1, 2, 3, 4, 5];
/// The register that points to the first samples of this round.
const ROUND_SAMPLES: u32 = 6;
const ROUNDS: u32 = 7;
const PASSES: u32 = 8;
const OFFSET: u32 = 9;
/// A vector register for intermediate results, which the allocator never gets.
const SPARE: u32 = 31;

const FMLA: u32 = 0x4e20_cc00;
const FMLS: u32 = 0x4ea0_cc00;
const FNEG: u32 = 0x6ea0_f800;
const FCMGT: u32 = 0x6ea0_e400;
const BSL: u32 = 0x6e60_1c00;
const ORR: u32 = 0x4ea0_1c00;

#[derive(Default)]
pub struct Neon {
    words: Vec<u32>,
    /// Where the loops over rounds and over passes start, in the function being written.
    round: usize,
    pass: usize,
}

impl Assembler for Neon {
    fn reads_memory(_: Op, _: usize) -> bool {
        false
    }

    fn vector_bytes(&self) -> usize {
        16
    }

    fn registers(&self) -> usize {
        23
    }

    fn begin(&mut self) -> usize {
        let start = size_of_val(&self.words[..]);
        let base = |base: Base| base as usize * size_of::<usize>();
        for kept in [Base::Fed, Base::Spills, Base::Constants] {
            self.argument(BASES[kept as usize], base(kept));
        }
        self.argument(ROUND_SAMPLES, base(Base::Samples));
        self.argument(ROUNDS, Call::ROUNDS);
        self.round = self.words.len();
        self.argument(BASES[Base::Frame as usize], base(Base::Frame));
        self.emit(0x9100_0000, BASES[Base::Samples as usize], ROUND_SAMPLES, 0); // add #0
        self.argument(PASSES, Call::PASSES);
        self.pass = self.words.len();
        start
    }

    fn end(&mut self, advance: Advance) {
        let [frame, fed, samples, ..] = BASES;
        self.loop_back(
            self.pass,
            PASSES,
            [(frame, advance.lanes), (samples, advance.lanes)],
        );
        self.loop_back(
            self.round,
            ROUNDS,
            [(fed, advance.fed), (ROUND_SAMPLES, advance.samples)],
        );
        self.words.push(0xd65f_03c0); // ret
    }

    fn load(&mut self, register: usize, from: Displacement) {
        let register = vector(register);
        if from.0 == Base::Fed {
            self.access([0xbd40_0000, 0xbc60_6800], 4, register, from); // ldr s
            self.emit(0x4e04_0400, register, register, 0); // dup
        } else {
            self.access([0x3dc0_0000, 0x3ce0_6800], 16, register, from); // ldr q
        }
    }

    fn store(&mut self, to: Displacement, register: usize) {
        self.access([0x3d80_0000, 0x3ca0_6800], 16, vector(register), to); // str q
    }

    fn compute(&mut self, op: Op, result: usize, operands: &[MachineOperand]) {
        let mut registers = [0; 3];
        for (register, operand) in registers.iter_mut().zip(operands) {
            let MachineOperand::Register(number) = *operand else {
                unreachable!("no operand is in memory");
            };
            *register = vector(number);
        }
        let (result, [a, b, c]) = (vector(result), registers);
        let (opcode, a, b) = match op {
            Op::Add => (0x4e20_d400, a, b),
            Op::Sub => (0x4ea0_d400, a, b),
            Op::Mul => (0x6e20_dc00, a, b),
            Op::Div => (0x6e20_fc00, a, b),
            Op::Sqrt => (0x6ea1_f800, a, 0),
            Op::Floor => (0x4e21_9800, a, 0),
            Op::Less => (FCMGT, b, a),
            Op::AtMost => (0x6e20_e400, b, a),
            Op::Equal => (0x4e20_e400, a, b),
            Op::WordAdd => (0x4ea0_8400, a, b),
            Op::WordSub => (0x6ea0_8400, a, b),
            Op::WordMul => (0x4ea0_9c00, a, b),
            Op::And => (0x4e20_1c00, a, b),
            Op::NotAnd => (0x4e60_1c00, b, a),
            Op::Or => (ORR, a, b),
            Op::Xor => (0x6e20_1c00, a, b),
            Op::ShiftLeft(by) => (0x4f00_5400, a, 32 + u32::from(by)),
            Op::ShiftRight(0) => (ORR, a, a),
            Op::ShiftRight(by) => (0x6f00_0400, a, 64 - u32::from(by)),
            Op::WordLess => (0x4ea0_3400, b, a),
            Op::WordEqual => (0x6ea0_8c00, a, b),
            Op::WordNegative => (0x4ea0_a800, a, 0),
            Op::ToReal => (0x4e21_d800, a, 0),
            Op::ToWord => (0x4ea1_b800, a, 0),
            Op::MulAdd => return self.onto(c, FMLA, result, a, b),
            Op::SubMul => return self.onto(c, FMLS, result, a, b),
            Op::MulSub => {
                self.emit(FNEG, SPARE, c, 0);
                return self.onto(SPARE, FMLA, result, a, b);
            }
            Op::Select => return self.onto(a, BSL, result, b, c),
            // NEON's own minimum and maximum treat NaN and -0 differently from the interpreter.
            Op::Min | Op::Max => {
                let (greater, lesser) = if op == Op::Min { (b, a) } else { (a, b) };
                self.emit(FCMGT, SPARE, greater, lesser);
                return self.onto(SPARE, BSL, result, a, b);
            }
            _ => unreachable!("{op:?} has been lowered"),
        };
        self.emit(opcode, result, a, b);
    }

    fn into_code(self) -> Vec<u8> {
        self.words
            .iter()
            .flat_map(|word| word.to_le_bytes())
            .collect()
    }
}

impl Neon {
    /// Emits an instruction that reads its `first` operand from the register that it writes.
    fn onto(&mut self, first: u32, opcode: u32, result: u32, a: u32, b: u32) {
        let keeps_operands = first == result || (first != SPARE && result != a && result != b);
        let working = if keeps_operands { result } else { SPARE };
        self.copy(working, first);
        self.emit(opcode, working, a, b);
        self.copy(result, working);
    }

    fn copy(&mut self, to: u32, from: u32) {
        if to != from {
            self.emit(ORR, to, from, from);
        }
    }

    /// Emits a load or a store. The opcode `near` holds the offset in multiples of `unit`, and
    /// `far` takes it from a register.
    fn access(&mut self, [near, far]: [u32; 2], unit: usize, register: u32, address: Displacement) {
        let Displacement(base, bytes) = address;
        if bytes / unit < 1 << 12 {
            self.emit(
                near | ((bytes / unit) as u32) << 10,
                register,
                BASES[base as usize],
                0,
            );
        } else {
            self.set_offset(bytes);
            self.emit(far, register, BASES[base as usize], OFFSET);
        }
    }

    fn set_offset(&mut self, bytes: usize) {
        let [low, high] = [bytes & 0xffff, bytes >> 16].map(|half| half as u32);
        self.emit(0xd280_0000, OFFSET, low, 0); // movz
        if high > 0 {
            self.emit(0xf2a0_0000, OFFSET, high, 0); // movk, shifted by 16
        }
    }

    fn argument(&mut self, register: u32, offset: usize) {
        self.emit(0xf940_0000 | (offset as u32 / 8) << 10, register, CALL, 0); // ldr x
    }

    /// Ends a loop: advances `pointers`, counts down, and jumps back to `start`. A conditional
    /// branch cannot reach far, so it skips over an unconditional one.
    fn loop_back(&mut self, start: usize, counter: u32, pointers: [(u32, usize); 2]) {
        for (pointer, bytes) in pointers {
            self.set_offset(bytes);
            self.emit(0x8b00_0000, pointer, pointer, OFFSET); // add
        }
        self.emit(0xf100_0400, counter, counter, 0); // subs #1
        self.words.push(0x5400_0040); // b.eq
        let distance = start.wrapping_sub(self.words.len()) as u32;
        self.words.push(0x1400_0000 | (distance & 0x3ff_ffff)); // b
    }

    fn emit(&mut self, opcode: u32, d: u32, n: u32, m: u32) {
        self.words.push(opcode | m << 16 | n << 5 | d);
    }
}

/// The hardware register for the allocator's `number`. It skips v8 to v15, which a function must
/// preserve.
fn vector(number: usize) -> u32 {
    (if number < 8 { number } else { number + 8 }) as u32
}
