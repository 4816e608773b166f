//! Keeps what a search has computed, so that a stopped fit goes on where it was.
//!
//! A search depends only on its seed and on the answers that it gets. So it resumes by starting
//! again, and finds each earlier answer here. The file has a fingerprint, and then for each answer
//! the hash of its question, its length, its numbers, and the hash of those three.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use blake3::{Hash, OUT_LEN};

use crate::backend::lock;
use crate::error::{Error, FileContext, Result};

/// By default it keeps nothing.
#[derive(Default)]
pub struct Journal {
    earlier: HashMap<Hash, Vec<f64>>,
    file: Option<(PathBuf, Mutex<File>)>,
}

impl Journal {
    /// A file with another `fingerprint` starts afresh.
    pub fn open(path: &Path, fingerprint: Hash) -> Result<Self> {
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(false);
        let mut file = options.open(path).writing(path)?;
        // Some file systems have no locks.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::failed(format!(
                "another fit is using {}",
                path.display()
            )));
        }
        let earlier = read(&mut file, fingerprint).writing(path)?;
        Ok(Self {
            earlier,
            file: Some((path.to_owned(), file.into())),
        })
    }

    pub fn is_resumed(&self) -> bool {
        !self.earlier.is_empty()
    }

    pub fn answer(
        &self,
        question: Hash,
        compute: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        if let Some(known) = self.earlier.get(&question) {
            return Ok(known.clone());
        }
        let numbers = compute()?;
        if let Some((path, file)) = &self.file {
            let len = (numbers.len() as u64).to_le_bytes();
            let mut entry = [
                question.as_bytes(),
                &len[..],
                bytemuck::cast_slice(&numbers),
            ]
            .concat();
            entry.extend(blake3::hash(&entry).as_bytes());
            lock(file).write_all(&entry).writing(path)?;
        }
        Ok(numbers)
    }

    pub fn remove(self) {
        if let Some((path, _)) = &self.file {
            _ = fs::remove_file(path);
        }
    }
}

impl Drop for Journal {
    /// Closing is not enough: a process that another thread has just forked holds the file too.
    fn drop(&mut self) {
        if let Some((_, file)) = &self.file {
            _ = lock(file).unlock();
        }
    }
}

/// Reads the intact entries, and leaves the file ready for the next.
fn read(file: &mut File, fingerprint: Hash) -> io::Result<HashMap<Hash, Vec<f64>>> {
    let (mut bytes, mut entries) = (Vec::new(), HashMap::new());
    file.read_to_end(&mut bytes)?;
    let all = bytes.strip_prefix(fingerprint.as_bytes());
    let (all, mut end) = (all.unwrap_or_default(), 0);
    while let Some((question, numbers, len)) = entry(&all[end..]) {
        entries.insert(question, numbers);
        end += len;
    }
    file.set_len((OUT_LEN + end) as u64)?;
    file.rewind()?;
    file.write_all(fingerprint.as_bytes())?;
    file.seek(io::SeekFrom::End(0)).map(|_| entries)
}

/// The entry at the start of `bytes`, and its length in bytes.
fn entry(bytes: &[u8]) -> Option<(Hash, Vec<f64>, usize)> {
    let (question, rest) = bytes.split_first_chunk()?;
    let (len, rest) = rest.split_first_chunk()?;
    let (numbers, rest) =
        rest.split_at_checked((u64::from_le_bytes(*len) as usize).checked_mul(8)?)?;
    let end = bytes.len() - rest.len();
    let is_intact = blake3::hash(&bytes[..end]) == *rest.first_chunk::<OUT_LEN>()?;
    is_intact.then(|| {
        (
            Hash::from(*question),
            bytemuck::pod_collect_to_vec(numbers),
            end + OUT_LEN,
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_cut_anywhere_keeps_its_whole_answers() {
        let folder = tempfile::tempdir().unwrap();
        let (path, hash) = (folder.path().join("journal"), |number: u8| {
            blake3::hash(&[number])
        });
        let ask = |fingerprint, fresh: f64| {
            let journal = Journal::open(&path, hash(fingerprint)).unwrap();
            [1, 2].map(|question| journal.answer(hash(question), || Ok(vec![fresh])).unwrap()[0])
        };
        assert_eq!(ask(0, 1.0), [1.0, 1.0]);
        let whole = fs::read(&path).unwrap();
        for len in 0..whole.len() {
            fs::write(&path, &whole[..len]).unwrap();
            let expected = [if len >= 32 + 80 { 1.0 } else { 2.0 }, 2.0];
            assert_eq!([ask(0, 2.0), ask(0, 3.0)], [expected; 2], "{len}");
        }
        assert_eq!(ask(1, 4.0), [4.0, 4.0]);
    }
}
