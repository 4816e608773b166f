//! Compiles shaders, once in a process. What a Vulkan driver makes of them is also kept on disk.

use std::collections::HashMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{env, fs};

use wgpu::{Adapter, ComputePipeline, Features, PipelineCache};

use super::device::Device;
use crate::backend::{Activity, Halt, lock};
use crate::error::{FileContext, Result};

/// The variable that names a folder for the WGSL of every shader that runs.
const DUMP: &str = "KINSWEEP_SHADERS";
/// The variable that names the folder of the cache. If it is empty, there is no cache.
const CACHE: &str = "KINSWEEP_CACHE";
/// A cache that has grown beyond this starts afresh.
const LARGEST_CACHE: usize = 32 << 20;

pub struct Pipelines {
    /// Keyed by source text and entry point.
    known: Mutex<HashMap<(String, &'static str), ComputePipeline>>,
    cache: Option<(PipelineCache, PathBuf)>,
}

impl Pipelines {
    pub fn new(adapter: &Adapter, device: &wgpu::Device) -> Self {
        let folder = match (env::var_os(CACHE), env::var_os("XDG_CACHE_HOME")) {
            (Some(named), _) => (!named.is_empty()).then(|| PathBuf::from(named)),
            (None, Some(caches)) => Some(Path::new(&caches).join("kinsweep")),
            (None, None) => env::home_dir().map(|home| home.join(".cache").join("kinsweep")),
        };
        let name = wgpu::util::pipeline_cache_key(&adapter.get_info());
        let path = folder.zip(name).map(|(folder, name)| folder.join(name));
        let path = path.filter(|_| device.features().contains(Features::PIPELINE_CACHE));
        let open = |path: PathBuf| {
            let data = read_cache(&path);
            let descriptor = wgpu::PipelineCacheDescriptor {
                label: None,
                data: data.as_deref(),
                fallback: true,
            };
            // SAFETY: its hash shows that the data is as `get_data` gave it.
            (unsafe { device.create_pipeline_cache(&descriptor) }, path)
        };
        Self {
            known: Mutex::default(),
            cache: path.map(open),
        }
    }
}

impl Device {
    pub(super) fn pipeline(
        &self,
        source: &str,
        entry_point: &'static str,
    ) -> Result<ComputePipeline, Halt> {
        let mut known = Activity::Waiting.time(|| lock(&self.pipelines.known));
        let key = (source.to_owned(), entry_point);
        if let Some(pipeline) = known.get(&key) {
            return Ok(pipeline.clone());
        }
        lock(&self.usage).shaders += 1;
        #[cfg(test)]
        super::portability::check(source);
        dump(source, entry_point).map_err(Halt::Failed)?;
        let compile = || self.checked(|| self.compile(source, entry_point));
        let pipeline = Activity::Compiling.time(compile)?;
        known.insert(key, pipeline.clone());
        if let Some((cache, path)) = &self.pipelines.cache
            && let Some(data) = cache.get_data()
        {
            // Without a cache, the next run only starts later.
            let _ = write_cache(path, &data);
        }
        Ok(pipeline)
    }

    fn compile(&self, source: &str, entry_point: &str) -> ComputePipeline {
        let label = Some(entry_point);
        let descriptor = wgpu::ShaderModuleDescriptor {
            label,
            source: wgpu::ShaderSource::Wgsl(source.into()),
        };
        // wgpu's guard against endless loops costs a 64-bit counter in each, and stops unrolling.
        let checks = wgpu::ShaderRuntimeChecks {
            force_loop_bounding: false,
            ..wgpu::ShaderRuntimeChecks::checked()
        };
        // SAFETY: every loop in our shaders ends, since each counts up to a bound.
        let module = unsafe { self.device.create_shader_module_trusted(descriptor, checks) };
        let layout = self
            .device
            .create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label,
                bind_group_layouts: &[Some(&self.layout)],
                immediate_size: 0,
            });
        self.device
            .create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label,
                layout: Some(&layout),
                module: &module,
                entry_point: Some(entry_point),
                compilation_options: Default::default(),
                cache: self.pipelines.cache.as_ref().map(|(cache, _)| cache),
            })
    }
}

/// The data in a file that [`write_cache`] wrote, if it is intact.
fn read_cache(path: &Path) -> Option<Vec<u8>> {
    let bytes = fs::read(path).ok()?;
    let (hash, data) = bytes.split_first_chunk()?;
    (data.len() <= LARGEST_CACHE && blake3::hash(data) == *hash).then(|| data.to_vec())
}

fn write_cache(path: &Path, data: &[u8]) -> io::Result<()> {
    if read_cache(path).is_some_and(|stored| stored == data) {
        return Ok(());
    }
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(&[blake3::hash(data).as_bytes(), data].concat())?;
    file.persist(path)
        .map(drop)
        .map_err(|failure| failure.error)
}

/// Saves a shader in the folder that [`DUMP`] names, if it names one.
fn dump(source: &str, entry_point: &str) -> Result<()> {
    let Some(folder) = env::var_os(DUMP) else {
        return Ok(());
    };
    let hash = blake3::hash(source.as_bytes()).to_hex();
    let path = Path::new(&folder).join(format!("{entry_point}-{}.wgsl", &hash[..12]));
    fs::create_dir_all(&folder)
        .and_then(|()| fs::write(&path, source))
        .writing(&path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_damaged_cache_never_reaches_a_driver() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/cache");
        write_cache(&path, b"machine code").unwrap();
        assert_eq!(read_cache(&path).unwrap(), b"machine code");
        let whole = fs::read(&path).unwrap();
        for len in [0, 32, whole.len() - 1] {
            fs::write(&path, &whole[..len]).unwrap();
            assert_eq!(read_cache(&path), None);
        }
    }
}
