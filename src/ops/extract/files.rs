//! The files that `extract` writes, compressed by their names' endings.
//!
//! Each of these formats allows whole streams to follow each other, so the threads compress chunks by themselves.

use std::collections::HashSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, IoContext, Result};
use crate::runtime::Job;
use crate::runtime::output::Output;
use crate::store::Placed;

/// A thread compresses so many times [`Job::block_len`] bytes at once.
const CHUNK_UNITS: usize = 128;
const ZSTD_LEVEL: i32 = 3;
/// Higher levels need more memory than a thread may have.
const XZ_LEVEL: u32 = 0;
const BZIP2_LEVEL: u32 = 4;
/// What a compressor takes at those levels.
const COMPRESSOR_BYTES: usize = 4 << 20;

#[derive(Clone, Copy)]
enum Codec {
    Bgzf,
    Zstd,
    Xz,
    Bzip2,
}

impl Codec {
    fn of(path: &Path) -> Option<Codec> {
        match &path.extension()?.to_str()?.to_ascii_lowercase()[..] {
            "gz" | "gzip" | "bgz" | "bgzf" => Some(Codec::Bgzf),
            "zst" | "zstd" => Some(Codec::Zstd),
            "xz" => Some(Codec::Xz),
            "bz2" => Some(Codec::Bzip2),
            _ => None,
        }
    }

    /// An empty text gives what may end a file, which in BGZF must.
    fn compress(self, text: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Codec::Bgzf => {
                let mut writer = noodles_bgzf::io::Writer::new(Vec::new());
                writer.write_all(text).and_then(|()| writer.flush())?;
                if text.is_empty() { writer.finish() } else { Ok(writer.into_inner()) }
            }
            Codec::Zstd => {
                let mut compressor = zstd::bulk::Compressor::new(ZSTD_LEVEL)?;
                compressor.include_checksum(true).and_then(|()| compressor.compress(text))
            }
            Codec::Xz => liblzma::encode_all(text, XZ_LEVEL),
            Codec::Bzip2 => {
                let mut writer = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::new(BZIP2_LEVEL));
                writer.write_all(text).and_then(|()| writer.finish())
            }
        }
    }
}

/// Makes the folder, and returns the path in it for each input. Only the last part of an input's name is used, so
/// nothing is written outside the folder, whatever an archive says.
pub(super) fn in_folder(folder: &Path, inputs: &[Placed]) -> Result<Vec<PathBuf>> {
    let mut taken = HashSet::new();
    let path = |Placed { input, .. }: &Placed| {
        let name = Path::new(if input.name == "-" { "stdin" } else { &input.name }).file_name();
        let cause = match name {
            Some(name) if taken.insert(name.to_owned()) => return Ok(folder.join(name)),
            Some(_) => "has the file name of an earlier one",
            None => "has no file name",
        };
        Err(Error::Invalid(format!("the input {:?} {cause}: write it by itself, with --input and -o", input.name)))
    };
    let paths = inputs.iter().map(path).collect::<Result<_>>()?;
    std::fs::create_dir_all(folder).cannot("make the folder", folder)?;
    Ok(paths)
}

/// One file, or several that are written in turn.
pub(super) struct Files<'a> {
    /// The files that are not yet complete, the current one last.
    paths: Vec<PathBuf>,
    output: Output,
    codec: Option<Codec>,
    /// Text that waits to be compressed.
    text: Vec<u8>,
    job: &'a Job,
}

impl<'a> Files<'a> {
    /// The memory that compressing may take.
    pub fn most_bytes(job: &Job) -> usize {
        job.threads * (2 * CHUNK_UNITS * job.block_len + COMPRESSOR_BYTES)
    }

    /// Begins the first of `paths`. Fails if any of them exists, unless `force`, or would harm `source`.
    pub fn create(mut paths: Vec<PathBuf>, source: &Path, force: bool, job: &'a Job) -> Result<Files<'a>> {
        let source = source.canonicalize().ok();
        for path in &paths {
            let cause = match Output::target(path)? {
                Some(file) if source.as_ref().is_some_and(|source| file.starts_with(source)) => {
                    "is, or is inside, what is being extracted: choose another name"
                }
                Some(_) if !force && path.symlink_metadata().is_ok() => "exists: use --force to replace it",
                _ => continue,
            };
            return Err(Error::Invalid(format!("{} {cause}", path.display())));
        }
        let (output, codec) = (Output::create(&paths[0])?, Codec::of(&paths[0]));
        paths.reverse();
        Ok(Files { paths, output, codec, text: Vec::new(), job })
    }

    pub fn put(&mut self, text: &[u8]) -> Result<()> {
        if self.codec.is_none() {
            return self.output.put(text);
        }
        self.text.extend_from_slice(text);
        let round = self.job.threads * CHUNK_UNITS * self.job.block_len;
        if self.text.len() >= round { self.compress(self.text.len() / round * round, false) } else { Ok(()) }
    }

    /// Writes the first `len` bytes of the text, and then the end of the file if it `ends`.
    fn compress(&mut self, len: usize, ends: bool) -> Result<()> {
        let Some((codec, path)) = self.codec.zip(self.paths.last()) else { return Ok(()) };
        let chunks = self.text[..len].chunks(CHUNK_UNITS * self.job.block_len).chain(ends.then_some(&[][..]));
        let packed = self.job.each(chunks, |chunk| codec.compress(chunk).cannot("compress", path))?;
        self.text.drain(..len);
        packed.iter().try_for_each(|bytes| self.output.put(bytes))
    }

    /// Completes the current file and begins the next, if there is a next.
    pub fn end_input(&mut self) -> Result<()> {
        if self.paths.len() == 1 {
            return Ok(());
        }
        self.compress(self.text.len(), true)?;
        self.paths.pop();
        let next = &self.paths[self.paths.len() - 1];
        self.codec = Codec::of(next);
        std::mem::replace(&mut self.output, Output::create(next)?).commit()
    }

    /// Completes the last file.
    pub fn commit(mut self) -> Result<()> {
        self.compress(self.text.len(), true)?;
        self.output.commit()
    }
}
