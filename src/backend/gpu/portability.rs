//! In unit tests, every shader that runs is also put through naga for the other platforms.

use std::mem::offset_of;

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use naga::{AddressSpace, Module, StorageAccess, TypeInner};
use wgpu::BufferBindingType;

use super::device::BINDINGS;
use super::job::Clock;

/// Panics unless `text` is valid without optional features, translates, and binds what the host does.
pub fn check(text: &str) {
    let module = naga::front::wgsl::parse_str(text)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(text)));
    let validated = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module);
    let info = validated.unwrap_or_else(|error| panic!("{}", error.emit_to_string(text)));

    spv::write_vec(&module, &info, &spv::Options::default(), None).expect("SPIR-V");
    let metal = msl::Options {
        lang_version: (2, 4),
        ..Default::default()
    };
    msl::write_string(&module, &info, &metal, &Default::default()).expect("MSL");
    let mut written = String::new();
    hlsl::Writer::new(&mut written, &Default::default(), &Default::default())
        .write(&module, &info, None)
        .expect("HLSL");
    check_layouts(&module);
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
                    (Some("start"), offset_of!(Clock, start)),
                    (Some("end"), offset_of!(Clock, end)),
                    (Some("instances"), offset_of!(Clock, instances)),
                    (Some("zero"), offset_of!(Clock, zero)),
                ];
                assert_eq!(
                    (found.as_slice(), *span as usize),
                    (expected.as_slice(), size_of::<Clock>())
                );
                bound.push(BufferBindingType::Uniform);
            }
            other => panic!("the host binds nothing like {other:?}"),
        }
    }
    assert_eq!(bound, BINDINGS);
}
