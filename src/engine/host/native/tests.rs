//! Tests each emitter against the interpreter, on random blocks. NEON runs under QEMU.

use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use fearless_simd::Level;

use super::executable::{SLOT_BYTES, image};
use super::neon::Neon;
use super::unroll::PassShape;
use super::{Assembly, Native, assemble_all, can_fuse};
use crate::engine::host::block::{
    CodeBlock, Destination, Instruction, LANES, Row, Strides, Workspace,
};
use crate::engine::host::interpreter::Tape;
use crate::engine::language::op::{Float, Kind, Op};
use crate::engine::tests::Dice;

/// Enough rows for the last to lie beyond the short offsets of every instruction set.
const ROWS: usize = 300;
const STEPS: usize = 8;
const STRIDES: Strides = Strides { fed: 3, samples: 2 };
const KINDS: [Kind; 3] = [Kind::Real, Kind::Word, Kind::Flag];

/// Each operation that reaches an emitter, with the kinds of its operands.
fn operations() -> Vec<(Op, [Kind; 3])> {
    use Kind::{Flag, Real, Word};
    use Op::*;
    let of_reals = [
        Add, Sub, Mul, Div, MulAdd, MulSub, SubMul, Neg, Abs, Min, Max, Sqrt, Floor, Less, AtMost,
        Equal, ToWord,
    ];
    let of_words = [
        WordAdd,
        WordSub,
        WordMul,
        And,
        Or,
        Xor,
        WordLess,
        WordEqual,
        WordNegative,
        ToReal,
    ];
    let shifts = [0, 1, 23, 31]
        .into_iter()
        .flat_map(|by| [ShiftLeft(by), ShiftRight(by)]);
    let mut all = Vec::from(of_reals.map(|op| (op, [Real; 3])));
    all.extend(of_words.into_iter().chain(shifts).map(|op| (op, [Word; 3])));
    all.extend([And, Or, Xor, NotAnd].map(|op| (op, [Flag; 3])));
    all.extend(KINDS.map(|kind| (Select, [Flag, kind, kind])));
    all
}

struct Case {
    block: CodeBlock,
    /// The frame, and then the samples. The kinds take turns in the frame's rows.
    memory: Vec<Row<f32>>,
    fed: Vec<f32>,
}

fn random_value(dice: &mut Dice, kind: Kind) -> f64 {
    match (kind, dice.below(8)) {
        (Kind::Real, 0) => [0.0, -0.0, 1.0, 1e-40, f64::INFINITY, f64::NAN][dice.below(6)],
        (Kind::Real, _) => dice.between(-2.0, 4.0),
        (Kind::Word, _) => (dice.word() >> dice.below(32)).into(),
        (Kind::Flag, _) => dice.below(2) as f64,
    }
}

impl Case {
    fn random(seed: u64) -> Self {
        let (dice, operations) = (&mut Dice::new(seed), operations());
        // `results` lists the results so far of each kind.
        let (mut block, mut results) = (CodeBlock::default(), [const { Vec::new() }; 3]);
        let mut loaded = Vec::new();
        for position in 0..12 + seed as usize % 30 * 10 {
            let kind = KINDS[position % 3];
            let (instruction, kind) = match dice.below(if position < 6 { 1 } else { 12 }) {
                0 | 1 => {
                    loaded.push(dice.below(ROWS / 3) * 3 + kind as usize);
                    (Instruction::Load(loaded[loaded.len() - 1]), kind)
                }
                2 => (Instruction::Fed(kind as usize), kind),
                3 => (Instruction::Constant(kind, random_value(dice, kind)), kind),
                _ => {
                    let (op, kinds) = operations[dice.below(operations.len())];
                    let mut operands = kinds.map(|kind| pick(dice, &results[kind as usize]));
                    if op == Op::ToWord {
                        operands[0] = within_words(&mut block, operands[0]);
                    }
                    (Instruction::Apply(op, operands), op.kind(kinds))
                }
            };
            results[kind as usize].push(block.push(instruction));
        }
        loaded.extend(0..30);
        loaded.sort_unstable();
        loaded.dedup();
        let rows = loaded
            .into_iter()
            .map(|row| (Destination::Row(row), row % 3));
        let destinations =
            rows.chain((0..STRIDES.samples).map(|channel| (Destination::Sample(channel), 0)));
        block.stores = destinations
            .map(|(to, kind)| (to, pick(dice, &results[kind])))
            .collect();

        let mut value = |position: usize| {
            let kind = KINDS[position % 3];
            f32::encode(kind, random_value(dice, kind))
        };
        let rows = 0..ROWS + STEPS * STRIDES.samples;
        Self {
            block,
            memory: rows
                .map(|row| Row([(); LANES].map(|()| value(row))))
                .collect(),
            fed: (0..STEPS * STRIDES.fed).map(value).collect(),
        }
    }

    /// The memory after `run` has worked on it.
    fn after(&self, run: impl FnOnce(&mut Workspace<f32>)) -> Vec<Row<f32>> {
        let mut memory = self.memory.clone();
        let (frame, samples) = memory.split_at_mut(ROWS);
        run(&mut Workspace {
            frame,
            fed: &self.fed,
            samples,
            lanes: LANES,
        });
        memory
    }

    /// Whether the first `lanes` of `found` have the interpreter's bits. All NaNs count as equal,
    /// since processors differ.
    fn is_solved_by(&self, found: &[Row<f32>], lanes: usize) -> bool {
        let tape = Tape::new(self.block.clone());
        let expected = self
            .after(|workspace| tape.run(Level::new(), workspace, &mut Vec::new(), STRIDES, STEPS));
        let agree = |row: usize| {
            let is_real = row >= ROWS || row.is_multiple_of(3);
            let mut pairs = expected[row].0[..lanes].iter().zip(found[row].0);
            pairs.all(|(a, b)| a.word() == b.word() || (is_real && a.is_nan() && b.is_nan()))
        };
        (0..expected.len()).all(agree)
    }
}

fn pick(dice: &mut Dice, among: &[usize]) -> usize {
    among[dice.below(among.len())]
}

/// The value at `position`, clamped to what a word can hold.
fn within_words(block: &mut CodeBlock, position: usize) -> usize {
    [(Op::Max, -2e9), (Op::Min, 2e9)]
        .into_iter()
        .fold(position, |value, (op, bound)| {
            let bound = block.push(Instruction::Constant(Kind::Real, bound));
            block.push(Instruction::Apply(op, [value, bound, 0]))
        })
}

#[test]
fn this_processor_gives_the_bits_of_the_interpreter() {
    let mut levels = vec![Level::new()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(Level::new().as_avx2().map(Level::Avx2));
    for level in levels.into_iter().filter(|&level| can_fuse(level)) {
        for seed in 0..1000 {
            let case = Case::random(seed);
            let native =
                Native::compile(level, std::slice::from_ref(&case.block), Some(0), STRIDES)
                    .unwrap();
            let found = case.after(|workspace| native.run(0, workspace, &mut Vec::new(), STEPS));
            assert!(case.is_solved_by(&found, LANES), "seed {seed}, {level:?}");
            // Fewer lanes and odd counts of steps take the block's other functions.
            let (lanes, first) = (1 + seed as usize % 20, 1 + seed as usize % (STEPS - 1));
            let found = case.after(|workspace| {
                workspace.lanes = lanes;
                native.run(0, workspace, &mut Vec::new(), first);
                let mut rest = Workspace {
                    frame: workspace.frame,
                    fed: &workspace.fed[first * STRIDES.fed..],
                    samples: &mut workspace.samples[first * STRIDES.samples..],
                    lanes,
                };
                native.run(0, &mut rest, &mut Vec::new(), STEPS - first);
            });
            assert!(case.is_solved_by(&found, lanes), "seed {seed}, {level:?}");
        }
    }
}

#[test]
fn a_block_whose_samples_are_out_of_reach_is_left_to_the_interpreter() {
    let compiles = |row| {
        let block = CodeBlock {
            instructions: vec![Instruction::Load(0)],
            stores: vec![(Destination::Sample(row), 0)],
        };
        Native::compile(Level::new(), &[block], Some(0), STRIDES).is_some()
    };
    assert_eq!(compiles((1 << 23) - 20), can_fuse(Level::new()));
    assert!(!compiles(1 << 23));
}

#[test]
fn neon_gives_the_bits_of_the_interpreter() {
    let folder = tempfile::tempdir().unwrap();
    for seed in 0..60 {
        let case = Case::random(seed);
        let shape = PassShape {
            vectors: 1 + seed as usize % 2,
            steps: 1 << (seed % 3),
        };
        let assembly = assemble_all(Neon::default(), &[(&case.block, shape)], STRIDES);
        let path = folder.path().join(seed.to_string());
        std::fs::write(&path, arm_program(&case, &assembly)).unwrap();
        std::fs::set_permissions(&path, PermissionsExt::from_mode(0o700)).unwrap();
        let output = Command::new("qemu-aarch64")
            .arg(&path)
            .output()
            .expect("`make test` installs QEMU");
        assert!(output.status.success(), "seed {seed}: {}", output.status);
        assert!(
            case.is_solved_by(&bytemuck::pod_collect_to_vec(&output.stdout), LANES),
            "seed {seed}"
        );
    }
}

/// An ELF file that calls the one function of `assembly`, and prints the memory that it leaves.
fn arm_program(case: &Case, assembly: &Assembly) -> Vec<u8> {
    const BASE: usize = 0x40_0000;
    const PAGE: usize = 4096;
    const MAIN: [u32; 12] = [
        0x1000_0180, // adr x0, the call, which follows
        0xa943_d009, // ldp x9, x20, [x0, #56]: the function, and the bytes to print
        0xf940_0013, // ldr x19, [x0]: the frame
        0xd63f_0120, // blr x9
        0xd280_0020, // mov x0, #1
        0xaa13_03e1, // mov x1, x19
        0xaa14_03e2, // mov x2, x20
        0xd280_0808, // mov x8, #64: write
        0xd400_0001, // svc
        0xd280_0000, // mov x0, #0
        0xd280_0ba8, // mov x8, #93: exit
        0xd400_0001, // svc
    ];

    let (function, mut file) = (assembly.functions[0], vec![0; PAGE]);
    let mut add = |bytes: &[u8]| {
        let address = BASE + file.len();
        file.extend(bytes);
        file.resize(file.len().next_multiple_of(PAGE), 0);
        address
    };
    let code = add(&image(&assembly.code, &assembly.constants));
    let frame = add(bytemuck::cast_slice(&case.memory));
    let fed = add(bytemuck::cast_slice(&case.fed));
    let call = [
        frame,
        fed,
        frame + size_of_val(&case.memory[..ROWS]),
        add(&vec![0; function.reach.spills * SLOT_BYTES]),
        code + assembly.code.len().next_multiple_of(SLOT_BYTES),
        LANES / function.lanes,
        STEPS / function.shape.steps,
        code + function.start,
        size_of_val(&case.memory[..]),
    ];
    let main = add(&[
        bytemuck::cast_slice(&MAIN),
        bytemuck::cast_slice::<_, u8>(&call),
    ]
    .concat());
    // The header of a 64-bit program for ARM, and that of its one segment.
    let header = [
        0x0001_0102_464c_457f,
        0,
        0x1_00b7_0002,
        main,
        64,
        0,
        0x0038_0040_0000_0000,
        1,
    ];
    let segment = [0x7_0000_0001, 0, BASE, BASE, file.len(), file.len(), PAGE];
    file[..120].copy_from_slice(bytemuck::cast_slice(&[&header[..], &segment].concat()));
    file
}
