//! MAT-files of version 5, which MATLAB's `-v6` and `-v7` write.
//!
//! The `matfile` crate skips structs and cell arrays, where spike times are usually kept.

use std::borrow::Cow;
use std::collections::HashSet;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use flate2::read::ZlibDecoder;

use super::{Content, Numbers, Order, Source, array, check_size, check_vector};
use crate::error::{FileContext, Result};

const HEADER_BYTES: usize = 128;
/// The format's own limit for a variable.
const MAX_VARIABLE_BYTES: u64 = 1 << 31;
/// Enough of a variable to hold its name.
const PREFIX_BYTES: u64 = 1024;
const MAX_NESTING: usize = 8;
const DAMAGED: &str = "it is cut short or damaged";

/// The type of an element that holds a zlib stream.
const COMPRESSED: u32 = 15;
const CELL_CLASS: u32 = 1;
const STRUCT_CLASS: u32 = 2;
const NUMERIC_CLASSES: std::ops::RangeInclusive<u32> = 6..=15;
/// Strings, tables and other objects, which have no shape before their name.
const OPAQUE_CLASS: u32 = 17;
const COMPLEX_FLAG: u32 = 0x800;

type Parsed<T> = Result<T, String>;

pub struct MatFile {
    path: PathBuf,
    bytes: Vec<u8>,
}

impl MatFile {
    /// The file must start with a whole header.
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self {
            bytes: fs::read(path).reading(path)?,
            path: path.to_owned(),
        })
    }

    fn variables(&self) -> Parsed<Vec<Element<'_>>> {
        let mut rest = Bytes {
            bytes: &self.bytes[HEADER_BYTES..],
            is_big_endian: self.bytes[HEADER_BYTES - 2] == b'M',
        };
        std::iter::from_fn(|| (!rest.bytes.is_empty()).then(|| rest.element())).collect()
    }

    fn list(&self) -> Parsed<Vec<String>> {
        let mut names = Vec::new();
        for variable in self.variables()? {
            let bytes = variable.unpacked(MAX_VARIABLE_BYTES)?;
            let matrix = Matrix::parse(variable.data.with(&bytes))?;
            matrix.list(matrix.name.clone(), MAX_NESTING, &mut names)?;
        }
        // MATLAB keeps the insides of objects in a variable with no name.
        names.retain(|name| !name.is_empty());
        Ok(names)
    }

    /// `name` may go on through the fields of structs, as in `cell.spikes`. An array of structs
    /// gives one list for each.
    fn find(&self, name: &str) -> Parsed<Option<Numbers>> {
        let mut parts = name.split('.');
        let first = parts.next();
        for variable in self.variables()? {
            let prefix = variable.unpacked(PREFIX_BYTES)?;
            if first != Some(&Matrix::parse(variable.data.with(&prefix))?.name) {
                continue;
            }
            let bytes = variable.unpacked(MAX_VARIABLE_BYTES)?;
            let mut found = vec![Matrix::parse(variable.data.with(&bytes))?];
            for part in parts {
                let mut fields = Vec::new();
                for matrix in &found {
                    fields.extend(matrix.fields()?.into_iter().filter(|one| one.name == part));
                }
                if found.len() > 1 && fields.len() > found.len() {
                    return Err("arrays of structs within one another make no list".to_owned());
                }
                found = fields;
            }
            return match &found[..] {
                [] => Ok(None),
                [only] => only.numbers().map(Some),
                several => lists(several).map(Some),
            };
        }
        Ok(None)
    }
}

impl Source for MatFile {
    fn names(&self) -> Result<Vec<String>> {
        self.list().reading(&self.path)
    }

    fn read(&self, name: &str) -> Result<Option<Content>> {
        Ok(self.find(name).reading(&self.path)?.map(Content::from))
    }
}

#[derive(Clone, Copy)]
struct Bytes<'a> {
    bytes: &'a [u8],
    is_big_endian: bool,
}

struct Element<'a> {
    kind: u32,
    data: Bytes<'a>,
}

impl<'a> Bytes<'a> {
    fn with(self, bytes: &[u8]) -> Bytes<'_> {
        let is_big_endian = self.is_big_endian;
        Bytes {
            bytes,
            is_big_endian,
        }
    }

    fn take(&mut self, count: usize) -> Parsed<Self> {
        let (taken, rest) = self.bytes.split_at_checked(count).ok_or(DAMAGED)?;
        self.bytes = rest;
        Ok(self.with(taken))
    }

    /// In little-endian order, whatever the file's.
    fn words<const N: usize>(self) -> impl Iterator<Item = [u8; N]> {
        let (words, _) = self.bytes.as_chunks::<N>();
        words.iter().copied().map(move |mut word| {
            if self.is_big_endian {
                word.reverse();
            }
            word
        })
    }

    fn numbers<const N: usize>(self, decode: impl Fn([u8; N]) -> f64) -> Vec<f64> {
        self.words().map(decode).collect()
    }

    fn integer(self) -> Parsed<u32> {
        Ok(u32::from_le_bytes(self.words().next().ok_or(DAMAGED)?))
    }

    /// Takes the next element, and the padding after it.
    fn element(&mut self) -> Parsed<Element<'a>> {
        let tag = self.take(4)?.integer()?;
        let mut second = self.take(4)?;
        // Up to four bytes of data share eight with their type and size.
        if tag >> 16 != 0 {
            let (kind, data) = (tag & 0xFFFF, second.take(tag as usize >> 16)?);
            return Ok(Element { kind, data });
        }
        let size = second.integer()? as usize;
        let data = self.take(size)?;
        if tag != COMPRESSED {
            self.take((size.next_multiple_of(8) - size).min(self.bytes.len()))?;
        }
        Ok(Element { kind: tag, data })
    }

    fn text(self) -> String {
        let text = self.bytes.split(|&byte| byte == 0).next();
        String::from_utf8_lossy(text.unwrap_or_default()).into_owned()
    }
}

impl Element<'_> {
    /// A variable's contents, of which at most `limit` bytes are decompressed.
    fn unpacked(&self, limit: u64) -> Parsed<Cow<'_, [u8]>> {
        if self.kind != COMPRESSED {
            return Ok(self.data.bytes.into());
        }
        let mut decoder = ZlibDecoder::new(self.data.bytes).take(limit);
        let (mut tag, mut bytes) = ([0; 8], Vec::new());
        decoder.read_exact(&mut tag).map_err(|_| DAMAGED)?;
        decoder.read_to_end(&mut bytes).map_err(|_| DAMAGED)?;
        Ok(bytes.into())
    }

    /// MATLAB stores numbers in the smallest type that holds them, whatever their class.
    fn values(&self) -> Parsed<Vec<f64>> {
        let data = self.data;
        Ok(match self.kind {
            1 => data.numbers(|word| i8::from_le_bytes(word).into()),
            2 => data.numbers(|word| u8::from_le_bytes(word).into()),
            3 => data.numbers(|word| i16::from_le_bytes(word).into()),
            4 => data.numbers(|word| u16::from_le_bytes(word).into()),
            5 => data.numbers(|word| i32::from_le_bytes(word).into()),
            6 => data.numbers(|word| u32::from_le_bytes(word).into()),
            7 => data.numbers(|word| f32::from_le_bytes(word).into()),
            9 => data.numbers(f64::from_le_bytes),
            12 => data.numbers(|word| i64::from_le_bytes(word) as f64),
            13 => data.numbers(|word| u64::from_le_bytes(word) as f64),
            _ => return Err(DAMAGED.to_owned()),
        })
    }
}

struct Matrix<'a> {
    name: String,
    flags: u32,
    shape: Vec<usize>,
    /// The elements after the name.
    body: Bytes<'a>,
}

impl<'a> Matrix<'a> {
    fn parse(mut body: Bytes<'a>) -> Parsed<Self> {
        let (mut name, mut flags, mut shape) = (String::new(), *NUMERIC_CLASSES.start(), vec![0]);
        // An empty cell or field may have no elements at all.
        if !body.bytes.is_empty() {
            flags = body.element()?.data.integer()?;
            if flags & 0xFF != OPAQUE_CLASS {
                let lengths = body.element()?.data.words().map(u32::from_le_bytes);
                shape = lengths.map(|len| len as usize).collect();
            }
            name = body.element()?.data.text();
        }
        Ok(Self {
            name,
            flags,
            shape,
            body,
        })
    }

    fn class(&self) -> u32 {
        self.flags & 0xFF
    }

    /// The matrices that the rest of `body` holds.
    fn members(mut body: Bytes<'a>) -> Parsed<Vec<Self>> {
        let mut members = Vec::new();
        while !body.bytes.is_empty() {
            members.push(Self::parse(body.element()?.data)?);
        }
        Ok(members)
    }

    /// Those of each struct in turn. Empty for anything but a struct or a vector of them.
    fn fields(&self) -> Parsed<Vec<Self>> {
        if self.class() != STRUCT_CLASS || check_vector(&self.shape).is_err() {
            return Ok(Vec::new());
        }
        let mut body = self.body;
        let width = body.element()?.data.integer()? as usize;
        let names = body.element()?.data;
        let mut fields = Self::members(body)?;
        let each_name = names.bytes.chunks(width.max(1)).cycle();
        for (field, name) in fields.iter_mut().zip(each_name) {
            field.name = names.with(name).text();
        }
        Ok(fields)
    }

    fn list(&self, path: String, nesting: usize, names: &mut Vec<String>) -> Parsed<()> {
        let mut fields = self.fields()?;
        if fields.is_empty() || nesting == 0 {
            names.push(path);
            return Ok(());
        }
        let mut seen = HashSet::new();
        fields.retain(|field| seen.insert(field.name.clone()));
        let list = |field: &Self| field.list(format!("{path}.{}", field.name), nesting - 1, names);
        fields.iter().try_for_each(list)
    }

    fn numbers(&self) -> Parsed<Numbers> {
        check_size(&self.shape)?;
        if self.class() != CELL_CLASS {
            return array(&self.shape, Order::ColumnMajor, self.values()?);
        }
        check_vector(&self.shape)?;
        let cells = Self::members(self.body)?;
        if cells.len() != self.shape.iter().product::<usize>() {
            return Err(DAMAGED.to_owned());
        }
        lists(&cells)
    }

    fn values(&self) -> Parsed<Vec<f64>> {
        if !NUMERIC_CLASSES.contains(&self.class()) || self.flags & COMPLEX_FLAG != 0 {
            return Err(
                "the variable is not a full array of real numbers or a cell array of them; \
                 name a struct's field as in `cell.spikes`"
                    .to_owned(),
            );
        }
        let mut body = self.body;
        if body.bytes.is_empty() {
            return Ok(Vec::new());
        }
        body.element()?.values()
    }
}

fn lists(vectors: &[Matrix]) -> Parsed<Numbers> {
    let list = |vector: &Matrix| {
        check_vector(&vector.shape)?;
        vector.values()
    };
    let lists: Parsed<_> = vectors.iter().map(list).collect();
    lists.map(Numbers::Lists)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 3000,
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_damaged_file_gives_an_error_or_no_more_numbers_than_it_has_bytes(
            edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..20),
        ) {
            let mut bytes = include_bytes!("../../../tests/fixtures/recordings/v6.mat").to_vec();
            for (at, byte) in edits {
                *at.get_mut(&mut bytes) = byte;
            }
            let file = MatFile { path: PathBuf::new(), bytes };
            for name in file.list().unwrap_or_default() {
                if let Ok(Some(Numbers::Array(array))) = file.find(&name) {
                    prop_assert!(array.len() <= file.bytes.len());
                }
            }
        }
    }
}
