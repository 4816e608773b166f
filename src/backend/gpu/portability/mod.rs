//! In unit tests, every shader that runs is also checked as the other platforms would get it.
//!
//! Mesa accepts much that they do not, and naga does not check what it writes. So Khronos's
//! validator reads the SPIR-V, a C++ compiler the MSL, and glslang the HLSL.

use std::mem::offset_of;
use std::process::Command;

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};
use naga::{AddressSpace, Module, StorageAccess, TypeInner};
use wgpu::BufferBindingType;

use super::buffers::DispatchClock;
use super::device::BINDINGS;

type FrontEnd = fn(&Module, &ModuleInfo) -> Result<(), String>;

const CHECKS: [(&str, FrontEnd); 3] = [
    ("SPIR-V", check_spirv),
    ("MSL", check_msl),
    ("HLSL", check_hlsl),
];

/// Panics unless `text` is valid on every platform without optional features, and its bindings
/// match the host's.
pub fn check(text: &str) {
    let (module, info) = parse(text);
    check_layouts(&module);
    for (language, check) in CHECKS {
        if let Err(complaint) = check(&module, &info) {
            panic!("the {language} is invalid:\n{complaint}");
        }
    }
}

fn parse(text: &str) -> (Module, ModuleInfo) {
    let module = naga::front::wgsl::parse_str(text)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(text)));
    let validated = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module);
    let info = validated.unwrap_or_else(|error| panic!("{}", error.emit_to_string(text)));
    (module, info)
}

fn check_spirv(module: &Module, info: &ModuleInfo) -> Result<(), String> {
    let words = spv::write_vec(module, info, &spv::Options::default(), None).unwrap();
    run(
        "spirv-val --target-env vulkan1.1",
        "shader.spv",
        bytemuck::cast_slice(&words),
    )
}

fn check_msl(module: &Module, info: &ModuleInfo) -> Result<(), String> {
    let options = msl::Options {
        lang_version: (2, 4),
        force_loop_bounding: false,
        ..Default::default()
    };
    let (text, _) = msl::write_string(module, info, &options, &Default::default()).unwrap();
    let lines: Vec<&str> = text
        .lines()
        .filter(|line| !line.starts_with("#include"))
        .collect();
    let source = [include_str!("metal.hpp"), &lines.join("\n")].concat();
    // In Metal, 1.0 is a float.
    let command = "g++ -std=c++17 -fsyntax-only -fsingle-precision-constant -w";
    run(command, "shader.cpp", source.as_bytes())
}

fn check_hlsl(module: &Module, info: &ModuleInfo) -> Result<(), String> {
    // The shader model of FXC, the compiler that DirectX 12 has by default.
    let options = hlsl::Options {
        shader_model: hlsl::ShaderModel::V5_1,
        ..Default::default()
    };
    let mut text = String::new();
    let written = hlsl::Writer::new(&mut text, &options, &Default::default())
        .write(module, info, None)
        .unwrap();
    written.entry_point_names.into_iter().try_for_each(|name| {
        let command = format!("glslangValidator -D -V -Od -S comp -e {}", name.unwrap());
        run(&command, "shader.hlsl", text.as_bytes())
    })
}

/// Runs `command` on a file with this `name` and `contents`. If it fails, its output is the error.
fn run(command: &str, name: &str, contents: &[u8]) -> Result<(), String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), contents).unwrap();
    let (program, arguments) = command.split_once(' ').unwrap();
    let output = Command::new(program)
        .args(arguments.split(' '))
        .arg(name)
        .current_dir(&folder)
        .output();
    let output =
        output.unwrap_or_else(|cause| panic!("{program}, which `make test` installs: {cause}"));
    match output.status.success() {
        true => Ok(()),
        false => Err(String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into()),
    }
}

fn check_layouts(module: &Module) {
    let mut bound = Vec::new();
    for (_, global) in module.global_variables.iter() {
        let Some(binding) = &global.binding else {
            continue;
        };
        assert_eq!((binding.group, binding.binding as usize), (0, bound.len()));
        match (global.space, &module.types[global.ty].inner) {
            (AddressSpace::Storage { access }, TypeInner::Array { stride: 4, .. }) => {
                bound.push(BufferBindingType::Storage {
                    read_only: !access.contains(StorageAccess::STORE),
                });
            }
            (AddressSpace::Uniform, TypeInner::Struct { members, span }) => {
                let found: Vec<_> = members
                    .iter()
                    .map(|member| (member.name.as_deref(), member.offset as usize))
                    .collect();
                let expected = [
                    (Some("start"), offset_of!(DispatchClock, start)),
                    (Some("end"), offset_of!(DispatchClock, end)),
                    (Some("slice"), offset_of!(DispatchClock, slice)),
                    (Some("steps"), offset_of!(DispatchClock, steps)),
                    (Some("instances"), offset_of!(DispatchClock, instances)),
                    (Some("zero"), offset_of!(DispatchClock, zero)),
                ];
                assert_eq!(
                    (found.as_slice(), *span as usize),
                    (expected.as_slice(), size_of::<DispatchClock>())
                );
                bound.push(BufferBindingType::Uniform);
            }
            other => panic!("the host binds nothing like {other:?}"),
        }
    }
    assert_eq!(bound, BINDINGS);
}

/// naga makes an alias of an array a type of its own, and yet lets either stand for the other.
#[test]
fn each_check_refuses_an_array_that_stands_for_its_alias() {
    let shader = |kind: &str| {
        parse(&format!(
            "alias States = array<f32, 2>;
            @group(0) @binding(0) var<storage, read_write> out: array<f32>;
            fn sum(states: States) -> f32 {{ return states[0] + states[1]; }}
            @compute @workgroup_size(1)
            fn main() {{ out[0] = sum(States(out[1], out[2])) + sum({kind}(out[3], out[4])); }}"
        ))
    };
    let [sound, faulty] = ["States", "array<f32, 2>"].map(shader);
    for (language, check) in CHECKS {
        assert_eq!(check(&sound.0, &sound.1), Ok(()), "{language}");
        assert!(check(&faulty.0, &faulty.1).is_err(), "{language}");
    }
}
