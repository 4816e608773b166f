//! Prints what AMD's compiler makes of each kernel, for an RX 6800: `make registers`.
//!
//! Mesa's driver compiles for a GPU that is not there. It fails if a kernel spills registers.

use std::error::Error;
use std::ffi::CString;
use std::ops::Range;
use std::path::Path;
use std::process::Command;

use ash::vk;
use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// A name, a config of this project, and what is changed in it.
const KERNELS: [(&str, &str, &[&str]); 16] = [
    ("impulse", "configs/cell_types", &[]),
    ("impulse, 16 states", "benches/sweeps/chain", &[]),
    ("drive", "configs/receptor", &[]),
    ("drive, 16 states", "benches/sweeps/chain", &[DRIVE]),
    ("lnk", "benches/sweeps/lnk", &[ALONE]),
    (
        "lnk, kfi = 3e4",
        "benches/sweeps/lnk",
        &[ALONE, "parameters.kfi=3e4"],
    ),
    (
        "lnk, ka = 1e5",
        "benches/sweeps/lnk",
        &[ALONE, "parameters.ka=1e5"],
    ),
    ("sensitization", "configs/sensitization", &[ALONE]),
    (
        "cascade",
        "configs/sensitization",
        &[ALONE, "model=cascade"],
    ),
    (
        "cone",
        "benches/sweeps/cone",
        &["sweep={ sigma = [20], eta = [2000], beta = [9] }"],
    ),
    (
        "squid",
        "benches/sweeps/squid",
        &["sweep={ g_na = [120], g_k = [36], applied = [20] }"],
    ),
    (
        "network",
        "configs/network_crf",
        &[ALONE, "protocol={ kind = 'steady', duration = 0.01 }"],
    ),
    ("train", "configs/network_train", &[]),
    (
        "coba",
        "benches/sweeps/coba",
        &[
            "sweep={ w_inh = ['55 nS'] }",
            "protocol.steps.0.duration=0.001",
        ],
    ),
    (
        "stdp",
        "configs/stdp",
        &[
            "sweep={ input_rate = ['20 Hz'] }",
            BRIEF[0],
            BRIEF[1],
            "output.every=0.001",
        ],
    ),
    (
        "population bursts",
        "configs/population_bursts",
        &["sweep={ strength = [1] }", BRIEF[0], BRIEF[1]],
    ),
];
const BRIEF: [&str; 2] = [
    "protocol.steps.0.duration=0.001",
    "protocol.steps.1.duration=0.001",
];
const ALONE: &str = "sweep={}";
const DRIVE: &str = "protocol={ kind = 'drive', steps = [{ u = 1, duration = 0.1 }] }";
/// The storage buffers of `shaders/runtime.wgsl`, which follow its one uniform buffer.
const BUFFERS: u32 = 8;

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let mut shaders = Vec::new();
    for (name, config, edits) in KERNELS {
        let file = format!("{}/{config}.toml", env!("CARGO_MANIFEST_DIR"));
        let mut arguments = vec!["run", &file, "-o", "out.h5", "--force", "--backend=gpu"];
        arguments.extend(edits.iter().flat_map(|edit| ["--set", edit]));
        shaders.push((name, kinsweep(folder.path(), &arguments)?));
    }
    for line in [
        "init recording",
        "init fit_lnk",
        "run recording.toml --backend=cpu",
    ] {
        kinsweep(folder.path(), &Vec::from_iter(line.split(' ')))?;
    }
    let fit = [
        "fit",
        "fit_lnk.toml",
        "--backend=gpu",
        "--set=search.generations=1",
    ];
    shaders.push(("fit", kinsweep(folder.path(), &fit)?));

    let (compiler, mut spills) = (Compiler::new()?, 0);
    println!(
        "Counts for a Radeon RX 6800, where an invocation may have 256 vector registers. The inner\n\
         loop is the longest that holds no other, and includes branches that few steps take.\n"
    );
    println!(
        "| kernel | registers | spilled | instructions in the inner loop | loads among them |"
    );
    println!("|---|---|---|---|---|");
    for (name, made) in shaders {
        for (entry, text) in made {
            let Report {
                registers,
                spilled,
                assembly,
            } = compiler.compile(&spirv(&text, &entry)?, &entry)?;
            let inner = inner_loop(&assembly);
            let loads = inner.iter().filter(|line| line.contains("_load_")).count();
            let pass = if entry == "main" {
                String::new()
            } else {
                format!(", {entry}")
            };
            println!(
                "| {name}{pass} | {registers} | {spilled} | {} | {loads} |",
                inner.len()
            );
            spills += spilled;
        }
    }
    match spills {
        0 => Ok(()),
        _ => Err("a kernel spills registers".into()),
    }
}

/// Runs the program, and gives the entry point and the text of each shader that it made.
fn kinsweep(folder: &Path, arguments: &[&str]) -> Result<Vec<(String, String)>> {
    let dump = tempfile::tempdir()?;
    let mut command = Command::new(env!("CARGO_BIN_EXE_kinsweep"));
    let output = command
        .args(arguments)
        .current_dir(folder)
        .env("KINSWEEP_SHADERS", dump.path())
        .output()?;
    if !output.status.success() {
        return Err(format!("{arguments:?}: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    let mut shaders = Vec::new();
    for file in std::fs::read_dir(&dump)? {
        let file = file?;
        let entry = file
            .file_name()
            .to_string_lossy()
            .split('-')
            .take(1)
            .collect();
        shaders.push((entry, std::fs::read_to_string(file.path())?));
    }
    shaders.sort();
    Ok(shaders)
}

/// As wgpu writes it for a driver that checks the bounds of buffers itself.
fn spirv(text: &str, entry: &str) -> Result<Vec<u32>> {
    let module = naga::front::wgsl::parse_str(text)?;
    let info = Validator::new(ValidationFlags::all(), Capabilities::empty()).validate(&module)?;
    let mut options = spv::Options {
        lang_version: (1, 3),
        force_loop_bounding: false,
        ..Default::default()
    };
    options.bounds_check_policies.index = naga::proc::BoundsCheckPolicy::Restrict;
    let pipeline = spv::PipelineOptions {
        shader_stage: naga::ShaderStage::Compute,
        entry_point: entry.into(),
    };
    Ok(spv::write_vec(&module, &info, &options, Some(&pipeline))?)
}

/// The instructions of the longest loop that holds no other.
fn inner_loop(assembly: &str) -> Vec<&str> {
    let lines: Vec<&str> = assembly
        .lines()
        .map(|line| line.split(';').next().unwrap_or(line).trim())
        .collect();
    let jump_back = |end: usize| {
        let label = format!(
            "{}:",
            lines[end].split_once("branch")?.1.split(' ').next_back()?
        );
        Some(lines[..end].iter().position(|&line| line == label)?..end + 1)
    };
    let loops: Vec<Range<usize>> = (0..lines.len()).filter_map(jump_back).collect();
    let holds_another = |outer: &Range<usize>| {
        loops
            .iter()
            .any(|inner| outer.start < inner.start && inner.end < outer.end)
    };
    let longest = loops
        .iter()
        .filter(|one| !holds_another(one))
        .max_by_key(|one| one.len());
    let body = lines[longest.cloned().unwrap_or_default()].iter();
    body.copied()
        .filter(|line| !line.is_empty() && !line.ends_with(':'))
        .collect()
}

struct Report {
    registers: u64,
    spilled: u64,
    assembly: String,
}

/// What it makes lasts as long as the process.
struct Compiler {
    _library: ash::Entry,
    device: ash::Device,
    properties: ash::khr::pipeline_executable_properties::Device,
    layout: vk::PipelineLayout,
}

impl Compiler {
    fn new() -> Result<Self> {
        const AMD: u32 = 0x1002;

        // SAFETY: there is no other thread, and each call to Vulkan gets live handles.
        unsafe {
            std::env::set_var("RADV_FORCE_FAMILY", "navi21");
            std::env::set_var("RADV_DEBUG", "nocache");
            let library = ash::Entry::load()?;
            let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3);
            let info = vk::InstanceCreateInfo::default().application_info(&application);
            let instance = library.create_instance(&info, None)?;
            let is_amd =
                |&adapter: &_| instance.get_physical_device_properties(adapter).vendor_id == AMD;
            let adapter = instance
                .enumerate_physical_devices()?
                .into_iter()
                .find(is_amd);

            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let extensions = [ash::khr::pipeline_executable_properties::NAME.as_ptr()];
            let info = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&extensions);
            let device = instance.create_device(
                adapter.ok_or("Mesa's driver for AMD is missing")?,
                &info,
                None,
            )?;

            let binding = |number| {
                let kind = match number {
                    0 => vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC,
                    _ => vk::DescriptorType::STORAGE_BUFFER,
                };
                let binding = vk::DescriptorSetLayoutBinding::default()
                    .binding(number)
                    .descriptor_count(1);
                binding
                    .descriptor_type(kind)
                    .stage_flags(vk::ShaderStageFlags::COMPUTE)
            };
            let bindings: Vec<_> = (0..=BUFFERS).map(binding).collect();
            let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
            let sets = [device.create_descriptor_set_layout(&info, None)?];
            let info = vk::PipelineLayoutCreateInfo::default().set_layouts(&sets);
            Ok(Self {
                layout: device.create_pipeline_layout(&info, None)?,
                properties: ash::khr::pipeline_executable_properties::Device::new(
                    &instance, &device,
                ),
                device,
                _library: library,
            })
        }
    }

    fn compile(&self, words: &[u32], entry: &str) -> Result<Report> {
        use vk::PipelineCreateFlags as Flags;

        // SAFETY: each call gets live handles, and each buffer has the size that Vulkan asked for.
        unsafe {
            let module = self
                .device
                .create_shader_module(&vk::ShaderModuleCreateInfo::default().code(words), None)?;
            let entry = CString::new(entry)?;
            let stage =
                vk::PipelineShaderStageCreateInfo::default().stage(vk::ShaderStageFlags::COMPUTE);
            let info = vk::ComputePipelineCreateInfo::default()
                .flags(Flags::CAPTURE_STATISTICS_KHR | Flags::CAPTURE_INTERNAL_REPRESENTATIONS_KHR)
                .stage(stage.module(module).name(&entry))
                .layout(self.layout);
            let made =
                self.device
                    .create_compute_pipelines(vk::PipelineCache::null(), &[info], None);
            let executable = vk::PipelineExecutableInfoKHR::default()
                .pipeline(made.map_err(|(_, cause)| cause)?[0]);

            let statistics = self
                .properties
                .get_pipeline_executable_statistics(&executable)?;
            let statistic = |name| {
                let found = statistics
                    .iter()
                    .find(|one| one.name_as_c_str() == Ok(name));
                found
                    .map(|one| one.value.u64)
                    .ok_or("a statistic is missing")
            };
            // The first call gives the sizes of the texts, of which the last is the machine code.
            let mut texts = self
                .properties
                .get_pipeline_executable_internal_representations(&executable)?;
            let last = texts.last_mut().ok_or("there is no machine code")?;
            let mut assembly = vec![0u8; last.data_size];
            last.p_data = assembly.as_mut_ptr().cast();
            let fetch = self
                .properties
                .fp()
                .get_pipeline_executable_internal_representations_khr;
            fetch(
                self.device.handle(),
                &executable,
                &mut (texts.len() as u32),
                texts.as_mut_ptr(),
            )
            .result()?;
            Ok(Report {
                registers: statistic(c"VGPRs")?,
                spilled: statistic(c"Spilled VGPRs")?,
                assembly: String::from_utf8(assembly)?,
            })
        }
    }
}
