//! Emits AVX2 and AVX-512 code. They differ only in the width and number of registers, and in how
//! they compare and select.

use iced_x86::{Code, Encoder, IcedError, Instruction, MemoryOperand, Register};

use super::allocate::{Advance, Assembler, Displacement, MachineOperand};
use super::executable::{Base, Call};
use crate::engine::language::op::Op;

const CALL: Register = Register::RDI;
/// The register of each pointer, indexed by [`Base`].
const BASES: [Register; 5] = [
    Register::RAX,
    Register::RSI,
    Register::R10,
    Register::RCX,
    Register::R8,
];
/// The register that points to the first samples of this round.
const ROUND_SAMPLES: Register = Register::RDX;
const ROUNDS: Register = Register::R9;
const PASSES: Register = Register::R11;
/// AVX-512 compares into a register of its own, from which a flag is spread over a vector.
const MASK: Register = Register::K1;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extension {
    Avx2,
    Avx512,
}

pub struct X86 {
    extension: Extension,
    encoder: Encoder,
    len: usize,
    /// Where the loops over rounds and over passes start, in the function being written.
    round: usize,
    pass: usize,
}

/// An instruction's codes for AVX2 and for AVX-512.
type Codes = (Code, Code);

/// The instruction for `result = a op b`, and whether `a` and `b` may change places.
#[rustfmt::skip]
fn binary(op: Op) -> Option<(Codes, bool)> {
    use Code::*;
    Some(match op {
        Op::Add => ((VEX_Vaddps_ymm_ymm_ymmm256, EVEX_Vaddps_zmm_k1z_zmm_zmmm512b32_er), true),
        Op::Sub => ((VEX_Vsubps_ymm_ymm_ymmm256, EVEX_Vsubps_zmm_k1z_zmm_zmmm512b32_er), false),
        Op::Mul => ((VEX_Vmulps_ymm_ymm_ymmm256, EVEX_Vmulps_zmm_k1z_zmm_zmmm512b32_er), true),
        Op::Div => ((VEX_Vdivps_ymm_ymm_ymmm256, EVEX_Vdivps_zmm_k1z_zmm_zmmm512b32_er), false),
        Op::Min => ((VEX_Vminps_ymm_ymm_ymmm256, EVEX_Vminps_zmm_k1z_zmm_zmmm512b32_sae), false),
        Op::Max => ((VEX_Vmaxps_ymm_ymm_ymmm256, EVEX_Vmaxps_zmm_k1z_zmm_zmmm512b32_sae), false),
        Op::WordAdd => ((VEX_Vpaddd_ymm_ymm_ymmm256, EVEX_Vpaddd_zmm_k1z_zmm_zmmm512b32), true),
        Op::WordSub => ((VEX_Vpsubd_ymm_ymm_ymmm256, EVEX_Vpsubd_zmm_k1z_zmm_zmmm512b32), false),
        Op::WordMul => ((VEX_Vpmulld_ymm_ymm_ymmm256, EVEX_Vpmulld_zmm_k1z_zmm_zmmm512b32), true),
        Op::And => ((VEX_Vpand_ymm_ymm_ymmm256, EVEX_Vpandd_zmm_k1z_zmm_zmmm512b32), true),
        Op::NotAnd => ((VEX_Vpandn_ymm_ymm_ymmm256, EVEX_Vpandnd_zmm_k1z_zmm_zmmm512b32), false),
        Op::Or => ((VEX_Vpor_ymm_ymm_ymmm256, EVEX_Vpord_zmm_k1z_zmm_zmmm512b32), true),
        Op::Xor => ((VEX_Vpxor_ymm_ymm_ymmm256, EVEX_Vpxord_zmm_k1z_zmm_zmmm512b32), true),
        _ => return None,
    })
}

/// The instruction for an operation on one value, with its immediate operand if it has one.
#[rustfmt::skip]
fn unary(op: Op) -> Option<(Codes, Option<u32>)> {
    use Code::*;
    const DOWNWARDS: u32 = 0b1001;
    Some(match op {
        Op::Sqrt => ((VEX_Vsqrtps_ymm_ymmm256, EVEX_Vsqrtps_zmm_k1z_zmmm512b32_er), None),
        Op::ToReal => ((VEX_Vcvtdq2ps_ymm_ymmm256, EVEX_Vcvtdq2ps_zmm_k1z_zmmm512b32_er), None),
        Op::ToWord => ((VEX_Vcvttps2dq_ymm_ymmm256, EVEX_Vcvttps2dq_zmm_k1z_zmmm512b32_sae), None),
        Op::Floor => ((VEX_Vroundps_ymm_ymmm256_imm8, EVEX_Vrndscaleps_zmm_k1z_zmmm512b32_imm8_sae), Some(DOWNWARDS)),
        Op::ShiftLeft(by) => ((VEX_Vpslld_ymm_ymm_imm8, EVEX_Vpslld_zmm_k1z_zmmm512b32_imm8), Some(by.into())),
        Op::ShiftRight(by) => ((VEX_Vpsrld_ymm_ymm_imm8, EVEX_Vpsrld_zmm_k1z_zmmm512b32_imm8), Some(by.into())),
        Op::WordNegative => ((VEX_Vpsrad_ymm_ymm_imm8, EVEX_Vpsrad_zmm_k1z_zmmm512b32_imm8), Some(31)),
        _ => return None,
    })
}

/// The instruction for a comparison, with its immediate operand if it has one.
#[rustfmt::skip]
fn comparison(op: Op) -> Option<(Codes, Option<u32>)> {
    use Code::*;
    const OF_REALS: Codes = (VEX_Vcmpps_ymm_ymm_ymmm256_imm8, EVEX_Vcmpps_kr_k1_zmm_zmmm512b32_imm8_sae);
    Some(match op {
        Op::Equal => (OF_REALS, Some(0x00)),
        Op::Less => (OF_REALS, Some(0x11)),
        Op::AtMost => (OF_REALS, Some(0x12)),
        Op::WordEqual => ((VEX_Vpcmpeqd_ymm_ymm_ymmm256, EVEX_Vpcmpeqd_kr_k1_zmm_zmmm512b32), None),
        // The instruction tests "greater than", so `compute` swaps the operands.
        Op::WordLess => ((VEX_Vpcmpgtd_ymm_ymm_ymmm256, EVEX_Vpcmpgtd_kr_k1_zmm_zmmm512b32), None),
        _ => return None,
    })
}

/// The forms 132, 213 and 231, whose digits say which operands are the factors and the term.
#[rustfmt::skip]
fn fused(op: Op) -> Option<[Codes; 3]> {
    use Code::*;
    Some(match op {
        Op::MulAdd => [
            (VEX_Vfmadd132ps_ymm_ymm_ymmm256, EVEX_Vfmadd132ps_zmm_k1z_zmm_zmmm512b32_er),
            (VEX_Vfmadd213ps_ymm_ymm_ymmm256, EVEX_Vfmadd213ps_zmm_k1z_zmm_zmmm512b32_er),
            (VEX_Vfmadd231ps_ymm_ymm_ymmm256, EVEX_Vfmadd231ps_zmm_k1z_zmm_zmmm512b32_er),
        ],
        Op::MulSub => [
            (VEX_Vfmsub132ps_ymm_ymm_ymmm256, EVEX_Vfmsub132ps_zmm_k1z_zmm_zmmm512b32_er),
            (VEX_Vfmsub213ps_ymm_ymm_ymmm256, EVEX_Vfmsub213ps_zmm_k1z_zmm_zmmm512b32_er),
            (VEX_Vfmsub231ps_ymm_ymm_ymmm256, EVEX_Vfmsub231ps_zmm_k1z_zmm_zmmm512b32_er),
        ],
        Op::SubMul => [
            (VEX_Vfnmadd132ps_ymm_ymm_ymmm256, EVEX_Vfnmadd132ps_zmm_k1z_zmm_zmmm512b32_er),
            (VEX_Vfnmadd213ps_ymm_ymm_ymmm256, EVEX_Vfnmadd213ps_zmm_k1z_zmm_zmmm512b32_er),
            (VEX_Vfnmadd231ps_ymm_ymm_ymmm256, EVEX_Vfnmadd231ps_zmm_k1z_zmm_zmmm512b32_er),
        ],
        _ => return None,
    })
}

const LOAD: Codes = (
    Code::VEX_Vmovups_ymm_ymmm256,
    Code::EVEX_Vmovups_zmm_k1z_zmmm512,
);
const STORE: Codes = (
    Code::VEX_Vmovups_ymmm256_ymm,
    Code::EVEX_Vmovups_zmmm512_k1z_zmm,
);
const BROADCAST: Codes = (
    Code::VEX_Vbroadcastss_ymm_m32,
    Code::EVEX_Vbroadcastss_zmm_k1z_xmmm32,
);

impl Assembler for X86 {
    fn reads_memory(op: Op, position: usize) -> bool {
        let may_swap = fused(op).is_some() || binary(op).is_some_and(|(_, commutes)| commutes);
        may_swap || position == usize::from(op != Op::WordLess)
    }

    fn vector_bytes(&self) -> usize {
        self.pick((32, 64))
    }

    fn registers(&self) -> usize {
        self.pick((16, 32))
    }

    fn begin(&mut self) -> usize {
        let start = self.len;
        let base = |base: Base| base as usize * size_of::<usize>();
        for kept in [Base::Fed, Base::Spills, Base::Constants] {
            self.argument(BASES[kept as usize], base(kept));
        }
        self.argument(ROUND_SAMPLES, base(Base::Samples));
        self.argument(ROUNDS, Call::ROUNDS);
        self.round = self.len;
        self.argument(BASES[Base::Frame as usize], base(Base::Frame));
        self.emit(Instruction::with2(
            Code::Mov_r64_rm64,
            BASES[Base::Samples as usize],
            ROUND_SAMPLES,
        ));
        self.argument(PASSES, Call::PASSES);
        self.pass = self.len;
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
        self.emit(Ok(Instruction::with(Code::VEX_Vzeroupper)));
        self.emit(Ok(Instruction::with(Code::Retnq)));
    }

    fn load(&mut self, register: usize, from: Displacement) {
        let code = self.pick(if from.0 == Base::Fed { BROADCAST } else { LOAD });
        self.emit(Instruction::with2(
            code,
            self.vector(register),
            memory(from),
        ));
    }

    fn store(&mut self, to: Displacement, register: usize) {
        self.emit(Instruction::with2(
            self.pick(STORE),
            memory(to),
            self.vector(register),
        ));
    }

    fn compute(&mut self, op: Op, result: usize, operands: &[MachineOperand]) {
        let target = self.vector(result);
        match (operands, binary(op), unary(op), comparison(op), fused(op)) {
            (&[a @ MachineOperand::Memory(_), b], Some((codes, true)), ..) => {
                self.three(codes, target, b, a, None)
            }
            (&[a, b], Some((codes, _)), ..) => self.three(codes, target, a, b, None),
            (&[a], _, Some((codes, immediate)), ..) => {
                let (code, source) = (self.pick(codes), self.in_register(a));
                self.emit(match immediate {
                    Some(immediate) => Instruction::with3(code, target, source, immediate),
                    None => Instruction::with2(code, target, source),
                });
            }
            (&[a, b], _, _, Some((codes, immediate)), _) => {
                let (a, b) = if op == Op::WordLess { (b, a) } else { (a, b) };
                self.three(codes, self.pick((target, MASK)), a, b, immediate);
                if self.extension == Extension::Avx512 {
                    self.emit(Instruction::with2(Code::EVEX_Vpmovm2d_zmm_kr, target, MASK));
                }
            }
            (&[a, b, c], .., Some(forms)) => self.fuse(forms, result, [a, b, c]),
            (&[flag, then, otherwise], ..) => self.select(result, [flag, then, otherwise]),
            _ => unreachable!("{op:?} has been lowered"),
        }
    }

    fn into_code(mut self) -> Vec<u8> {
        self.encoder.take_buffer()
    }
}

impl X86 {
    pub fn new(extension: Extension) -> Self {
        Self {
            extension,
            encoder: Encoder::new(64),
            len: 0,
            round: 0,
            pass: 0,
        }
    }

    /// Emits a fused multiply-add. It writes over one of its operands, which decides the form to
    /// use.
    fn fuse(
        &mut self,
        [form_132, form_213, form_231]: [Codes; 3],
        result: usize,
        [a, b, c]: [MachineOperand; 3],
    ) {
        let (own, target) = (MachineOperand::Register(result), self.vector(result));
        let is_memory = |operand| matches!(operand, MachineOperand::Memory(_));
        let (a, b) = if b == own || (a != own && is_memory(a)) {
            (b, a)
        } else {
            (a, b)
        };
        match c {
            _ if c == own => self.three(form_231, target, a, b, None),
            _ if a == own && is_memory(b) => self.three(form_132, target, c, b, None),
            _ if a == own => self.three(form_213, target, b, c, None),
            MachineOperand::Memory(address) => {
                self.load(result, address);
                self.three(form_231, target, a, b, None);
            }
            MachineOperand::Register(term) => {
                self.emit(Instruction::with2(
                    self.pick(LOAD),
                    target,
                    self.vector(term),
                ));
                self.three(form_231, target, a, b, None);
            }
        }
    }

    fn select(&mut self, result: usize, [flag, then, otherwise]: [MachineOperand; 3]) {
        if self.extension == Extension::Avx512 {
            return self.select_bits(result, [flag, then, otherwise]);
        }
        let (code, target) = (Code::VEX_Vblendvps_ymm_ymm_ymmm256_ymm, self.vector(result));
        let (flag, otherwise) = (self.in_register(flag), self.in_register(otherwise));
        self.emit(match then {
            MachineOperand::Register(then) => {
                Instruction::with4(code, target, otherwise, self.vector(then), flag)
            }
            MachineOperand::Memory(then) => {
                Instruction::with4(code, target, otherwise, memory(then), flag)
            }
        });
    }

    /// AVX-512 has any logic of three operands, by its truth table. It writes over the first.
    fn select_bits(&mut self, result: usize, operands: [MachineOperand; 3]) {
        /// The column that each of the instruction's operands has in a truth table.
        const COLUMNS: [u32; 3] = [0xf0, 0xcc, 0xaa];

        let (own, target) = (MachineOperand::Register(result), self.vector(result));
        let mut ordered = operands;
        ordered.sort_by_key(|&one| (one != own, matches!(one, MachineOperand::Memory(_))));
        if ordered[0] != own {
            let copied = self.in_register(ordered[0]);
            self.emit(Instruction::with2(self.pick(LOAD), target, copied));
        }
        let [flag, then, otherwise] = operands.map(|operand| {
            let position = ordered.iter().position(|&one| one == operand);
            COLUMNS[position.expect("sorting loses none")]
        });
        let table = (flag & then) | (!flag & otherwise);
        let code = Code::EVEX_Vpternlogd_zmm_k1z_zmm_zmmm512b32_imm8;
        self.three((code, code), target, ordered[1], ordered[2], Some(table));
    }

    fn three(
        &mut self,
        codes: Codes,
        target: Register,
        a: MachineOperand,
        b: MachineOperand,
        immediate: Option<u32>,
    ) {
        let a = self.in_register(a);
        self.emit(self.with_last(self.pick(codes), target, a, b, immediate));
    }

    /// Builds an instruction whose last operand `b` may be in memory, as no other operand can.
    fn with_last(
        &self,
        code: Code,
        target: Register,
        a: Register,
        b: MachineOperand,
        immediate: Option<u32>,
    ) -> Result<Instruction, IcedError> {
        match (b, immediate) {
            (MachineOperand::Register(b), None) => {
                Instruction::with3(code, target, a, self.vector(b))
            }
            (MachineOperand::Memory(b), None) => Instruction::with3(code, target, a, memory(b)),
            (MachineOperand::Register(b), Some(last)) => {
                Instruction::with4(code, target, a, self.vector(b), last)
            }
            (MachineOperand::Memory(b), Some(last)) => {
                Instruction::with4(code, target, a, memory(b), last)
            }
        }
    }

    fn in_register(&self, operand: MachineOperand) -> Register {
        match operand {
            MachineOperand::Register(register) => self.vector(register),
            MachineOperand::Memory(_) => {
                unreachable!("only an instruction's last operand is in memory")
            }
        }
    }

    fn argument(&mut self, register: Register, offset: usize) {
        let field = MemoryOperand::with_base_displ(CALL, offset as i64);
        self.emit(Instruction::with2(Code::Mov_r64_rm64, register, field));
    }

    fn loop_back(&mut self, start: usize, counter: Register, pointers: [(Register, usize); 2]) {
        for (pointer, bytes) in pointers.into_iter().filter(|&(_, bytes)| bytes > 0) {
            self.emit(Instruction::with2(
                Code::Add_rm64_imm32,
                pointer,
                bytes as i32,
            ));
        }
        self.emit(Instruction::with1(Code::Dec_rm64, counter));
        self.emit(Instruction::with_branch(Code::Jne_rel32_64, start as u64));
    }

    fn vector(&self, number: usize) -> Register {
        self.pick((Register::YMM0, Register::ZMM0)) + number as u32
    }

    fn pick<T>(&self, (narrow, wide): (T, T)) -> T {
        match self.extension {
            Extension::Avx2 => narrow,
            Extension::Avx512 => wide,
        }
    }

    fn emit(&mut self, instruction: Result<Instruction, IcedError>) {
        let encoded =
            instruction.and_then(|instruction| self.encoder.encode(&instruction, self.len as u64));
        self.len += encoded.expect("the operands suit the instruction");
    }
}

fn memory(Displacement(base, bytes): Displacement) -> MemoryOperand {
    MemoryOperand::with_base_displ(BASES[base as usize], bytes as i64)
}
