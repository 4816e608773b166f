//! Holds the traces of a batch in a file, where memory has no room for them.
//!
//! A device makes traces one slice of time after another, for all instances at once, and a result
//! stores them one instance after another. So each instance collects its samples in a page, and
//! full pages go to the file in whatever order they fill.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};

/// A position in an instance's row, and the bits of the f32 there.
type SpooledValue = [u32; 2];

pub struct Spool {
    file: BufWriter<File>,
    /// The number of pages in the file.
    pages: u64,
    rows: Vec<SpooledRow>,
    /// The first error in writing, which [`Spool::read`] reports.
    failure: Option<io::Error>,
}

#[derive(Default, Clone)]
struct SpooledRow {
    /// The numbers of its full pages.
    stored: Vec<u64>,
    open: Vec<SpooledValue>,
}

impl Spool {
    /// What each instance keeps in memory.
    pub const PAGE_BYTES: usize = 4096;
    /// What each value takes in the file.
    pub const VALUE_BYTES: usize = size_of::<SpooledValue>();
    const PAGE_LEN: usize = Self::PAGE_BYTES / Self::VALUE_BYTES;

    pub fn new(file: File, instances: usize) -> Self {
        Self {
            file: BufWriter::with_capacity(1 << 20, file),
            pages: 0,
            rows: vec![SpooledRow::default(); instances],
            failure: None,
        }
    }

    pub fn write(&mut self, instance: usize, position: usize, value: f32) {
        let row = &mut self.rows[instance];
        row.open.push([position as u32, value.to_bits()]);
        if row.open.len() == Self::PAGE_LEN {
            if self.failure.is_none() {
                self.failure = self.file.write_all(bytemuck::cast_slice(&row.open)).err();
            }
            row.open.clear();
            row.stored.push(self.pages);
            self.pages += 1;
        }
    }

    /// Copies what has been written for an instance into `values`, with NaN in the gaps. All
    /// writing must be over.
    pub fn read(&mut self, instance: usize, values: &mut Vec<f32>) -> io::Result<()> {
        self.failure.take().map_or_else(|| self.file.flush(), Err)?;
        let mut set = |entries: &[SpooledValue]| {
            for &[position, bits] in entries {
                values.resize(values.len().max(position as usize + 1), f32::NAN);
                values[position as usize] = f32::from_bits(bits);
            }
        };
        let (file, mut page) = (self.file.get_mut(), [[0; 2]; Self::PAGE_LEN]);
        for number in &self.rows[instance].stored {
            file.seek(SeekFrom::Start(number * Self::PAGE_BYTES as u64))?;
            file.read_exact(bytemuck::cast_slice_mut(&mut page))?;
            set(&page);
        }
        set(&self.rows[instance].open);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_is_reported_to_the_reader() {
        let named = tempfile::NamedTempFile::new().unwrap();
        let mut spool = Spool::new(File::open(named.path()).unwrap(), 1);
        (0..1 << 18).for_each(|position| spool.write(0, position, 1.0));
        assert!(spool.failure.is_some());
        assert!(spool.read(0, &mut Vec::new()).is_err());
    }
}
