//! A file that can tell whether it is whole: a JSON header, a payload, and a hash of both.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Take, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::config::folder_of;
use crate::error::{FileContext, Result};
use crate::store::Staged;

const MAGIC: &[u8; 8] = b"kinsweep";
const HASH_BYTES: u64 = blake3::OUT_LEN as u64;
const MAX_HEADER_BYTES: u64 = 64 << 20;

/// Hashes all that passes through.
struct Hashing<T> {
    inner: T,
    hasher: blake3::Hasher,
}

impl<W: Write> Write for Hashing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

/// Writes a checksummed file under a temporary name, syncs it and renames it into place.
pub fn write(
    path: &Path,
    header: &impl Serialize,
    payload: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let staged = Staged::beside(path);
    let write_all = || {
        let mut file = Hashing {
            inner: BufWriter::new(File::create(staged.path())?),
            hasher: blake3::Hasher::new(),
        };
        let header = serde_json::to_vec(header)?;
        file.write_all(MAGIC)?;
        file.write_all(&(header.len() as u64).to_le_bytes())?;
        file.write_all(&header)?;
        payload(&mut file)?;
        file.inner.write_all(file.hasher.finalize().as_bytes())?;
        file.inner.flush()
    };
    write_all().writing(folder_of(path))?;
    staged.commit()
}

/// Reads the header of a checksummed file, and checks the hash of the whole file.
pub fn read_header<H: DeserializeOwned>(path: &Path) -> io::Result<H> {
    let (header, reader) = Reader::open(path)?;
    reader.finish().map(|()| header)
}

/// Reads the payload of a checksummed file. Only [`Reader::finish`] tells whether it was intact.
pub struct Reader {
    file: Take<BufReader<File>>,
    hasher: blake3::Hasher,
}

impl Reader {
    pub fn open<H: DeserializeOwned>(path: &Path) -> io::Result<(H, Self)> {
        let file = File::open(path)?;
        let hashed_bytes = file.metadata()?.len().saturating_sub(HASH_BYTES);
        let mut reader = Self {
            file: BufReader::new(file).take(hashed_bytes),
            hasher: blake3::Hasher::new(),
        };
        let (mut magic, mut length) = ([0; 8], [0; 8]);
        reader.read_exact(&mut magic)?;
        reader.read_exact(&mut length)?;
        let length = u64::from_le_bytes(length);
        if magic != *MAGIC || length > hashed_bytes.min(MAX_HEADER_BYTES) {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let mut header = vec![0; length as usize];
        reader.read_exact(&mut header)?;
        Ok((serde_json::from_slice(&header)?, reader))
    }

    /// Reads what is left and checks the hash.
    pub fn finish(mut self) -> io::Result<()> {
        self.hasher.update_reader(&mut self.file)?;
        let mut hash = [0; blake3::OUT_LEN];
        self.file.into_inner().read_exact(&mut hash)?;
        if self.hasher.finalize() == hash {
            Ok(())
        } else {
            Err(io::ErrorKind::InvalidData.into())
        }
    }
}

impl Read for Reader {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let read = self.file.read(bytes)?;
        self.hasher.update(&bytes[..read]);
        Ok(read)
    }
}

/// Whether an error from a [`Reader`] is the fault of the file's content.
pub fn is_damage(error: &io::Error) -> bool {
    matches!(
        error.kind(),
        io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof
    )
}
