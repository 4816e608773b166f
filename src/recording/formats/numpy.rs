//! NumPy's .npy and .npz.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use npyz::{DType, Deserialize, NpyFile, TypeChar};
use zip::ZipArchive;

use super::{Content, Order, Source, array, check_size};
use crate::error::{FileContext, Result};

pub struct Npy(pub PathBuf);

impl Source for Npy {
    fn names(&self) -> Result<Vec<String>> {
        Ok(vec![String::new()])
    }

    fn read(&self, name: &str) -> Result<Option<Content>> {
        let read = || parse(File::open(&self.0).reading(&self.0)?).reading(&self.0);
        name.is_empty().then(read).transpose()
    }
}

pub struct Npz {
    path: PathBuf,
    names: Vec<String>,
}

impl Npz {
    pub fn open(path: &Path) -> Result<Self> {
        let mut archive = archive(path)?;
        let mut names = Vec::new();
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index).reading(path)?;
            let name = String::from_utf8_lossy(entry.name_raw());
            names.extend(name.strip_suffix(".npy").map(str::to_owned));
        }
        if names.is_empty() {
            return Err("it is a workbook or an archive with no NumPy array; save it as CSV")
                .reading(path);
        }
        let path = path.to_owned();
        Ok(Self { path, names })
    }
}

impl Source for Npz {
    fn names(&self) -> Result<Vec<String>> {
        Ok(self.names.clone())
    }

    fn read(&self, name: &str) -> Result<Option<Content>> {
        if !self.names.iter().any(|known| known == name) {
            return Ok(None);
        }
        let mut archive = archive(&self.path)?;
        let mut entry = archive
            .by_name(&format!("{name}.npy"))
            .reading(&self.path)?;
        let content = parse(&mut entry).reading(&self.path)?;
        // The checksum is verified at the entry's end.
        io::copy(&mut entry, &mut io::sink()).reading(&self.path)?;
        Ok(Some(content))
    }
}

fn archive(path: &Path) -> Result<ZipArchive<File>> {
    ZipArchive::new(File::open(path).reading(path)?).reading(path)
}

fn parse(reader: impl Read) -> io::Result<Content> {
    let file = NpyFile::new(BufReader::new(reader))?;
    let shape: Vec<usize> = file.shape().iter().map(|&len| len as usize).collect();
    check_size(&shape).map_err(io::Error::other)?;
    let order = match file.order() {
        npyz::Order::C => Order::RowMajor,
        npyz::Order::Fortran => Order::ColumnMajor,
    };
    let dtype = file.dtype();
    let kind = match &dtype {
        DType::Plain(plain) => Some((plain.type_char(), plain.num_bytes())),
        _ => None,
    };
    let values = match kind {
        Some((TypeChar::Float, Some(8))) => widen::<f64>(file, f64::from),
        Some((TypeChar::Float, Some(4))) => widen::<f32>(file, f64::from),
        Some((TypeChar::Float, Some(2))) => widen::<npyz::half::f16>(file, f64::from),
        Some((TypeChar::Int, Some(8))) => widen(file, |value: i64| value as f64),
        Some((TypeChar::Int, Some(4))) => widen::<i32>(file, f64::from),
        Some((TypeChar::Int, Some(2))) => widen::<i16>(file, f64::from),
        Some((TypeChar::Int, Some(1))) => widen::<i8>(file, f64::from),
        Some((TypeChar::Uint, Some(8))) => widen(file, |value: u64| value as f64),
        Some((TypeChar::Uint, Some(4))) => widen::<u32>(file, f64::from),
        Some((TypeChar::Uint, Some(2))) => widen::<u16>(file, f64::from),
        Some((TypeChar::Uint, Some(1))) => widen::<u8>(file, f64::from),
        Some((TypeChar::Bool, _)) => widen::<bool>(file, f64::from),
        _ => Err(io::Error::other(format!(
            "the dtype {} does not hold plain real numbers; pad lists of unequal length with NaN",
            dtype.descr()
        ))),
    }?;
    let numbers = array(&shape, order, values).map_err(io::Error::other)?;
    Ok(numbers.into())
}

fn widen<T: Deserialize>(file: NpyFile<impl Read>, convert: fn(T) -> f64) -> io::Result<Vec<f64>> {
    let values = file.data::<T>().map_err(io::Error::other)?;
    values.map(|value| value.map(convert)).collect()
}
