//! The archive as a chain of checksummed sections, written and read front to back.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::error::{Error, Result};

/// The high bit and the line ends give away a transfer as text.
pub(crate) const MAGIC: [u8; 8] = *b"\x89BWTDB\r\n";
/// The newest version of the archive format.
pub(crate) const VERSION: u32 = 3;
const HEAD_BYTES: usize = 33;
/// No payload is longer, and none decompresses to more.
pub(crate) const MOST_BYTES: usize = 8 << 20;

/// What a section holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Kind {
    Header = b'H',
    Batch = b'B',
    Input = b'I',
    Edits = b'X',
    Bwt = b'W',
    Lcp = b'L',
    Da = b'D',
    Sa = b'S',
    Samples = b'P',
    Names = b'N',
    Strings = b'T',
    Matches = b'M',
    Records = b'R',
    Reference = b'G',
    Reads = b'Q',
    End = b'E',
}

impl Kind {
    const NAMES: [(Kind, &str); 16] = [
        (Kind::Header, "header"),
        (Kind::Batch, "batch"),
        (Kind::Input, "input"),
        (Kind::Edits, "edits"),
        (Kind::Bwt, "bwt"),
        (Kind::Lcp, "lcp"),
        (Kind::Da, "da"),
        (Kind::Sa, "sa"),
        (Kind::Samples, "samples"),
        (Kind::Names, "names"),
        (Kind::Strings, "strings"),
        (Kind::Matches, "matches"),
        (Kind::Records, "records"),
        (Kind::Reference, "reference"),
        (Kind::Reads, "reads"),
        (Kind::End, "end"),
    ];

    pub fn name(self) -> &'static str {
        Kind::NAMES.iter().find(|(kind, _)| *kind == self).map_or("", |(_, name)| name)
    }

    fn most_bytes(self) -> usize {
        match self {
            // A record can decode to many times its size.
            Kind::Header | Kind::Batch | Kind::Input => 64 << 10,
            Kind::End => 0,
            _ => MOST_BYTES,
        }
    }
}

/// It covers `count` rows, strings or bytes from `first`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Section {
    pub kind: Kind,
    pub first: u64,
    pub count: u32,
    pub payload: Vec<u8>,
}

impl Section {
    pub fn new(kind: Kind, first: u64, count: usize, payload: Vec<u8>) -> Section {
        Section { kind, first, count: count as u32, payload }
    }

    /// An error that names the array and range.
    pub fn damaged(&self, cause: &str) -> Error {
        let (name, end) = (self.kind.name(), self.first.saturating_add(self.count.into()));
        Error::Damaged(match self.kind {
            Kind::Header | Kind::Batch | Kind::Input | Kind::End => format!("the archive's {name}: {cause}"),
            _ => format!("{name} at {}..{end}: {cause}", self.first),
        })
    }

    fn expect(self, kind: Kind) -> Result<Section> {
        if self.kind == kind { Ok(self) } else { Err(self.damaged(&format!("{} should be in its place", kind.name()))) }
    }

    /// Its count, if it begins at `first`, covers something, and does not pass `end`.
    pub fn covered(&self, first: u64, end: u64) -> Result<u64> {
        let fits = self.first == first && (1..=end - first).contains(&self.count.into());
        if fits { Ok(self.count.into()) } else { Err(self.damaged("the section is out of place")) }
    }

    /// The error for a payload that has the right checksum and does not decode.
    pub fn garbled(&self) -> Error {
        self.damaged("the section is garbled")
    }
}

fn preamble(version: u32) -> Vec<u8> {
    [&MAGIC[..], &version.to_le_bytes(), &(!version).to_le_bytes()].concat()
}

pub(crate) struct SectionWriter<W> {
    output: W,
    name: String,
    /// The checksum of the last head, which seeds that of the next.
    chain: u64,
    written: u64,
}

impl<W: Write> SectionWriter<W> {
    /// `name` is for messages.
    pub fn new(output: W, version: u32, name: String) -> Result<SectionWriter<W>> {
        let mut writer = SectionWriter { output, name, chain: 0, written: 0 };
        writer.write(&preamble(version))?;
        Ok(writer)
    }

    pub fn put(&mut self, section: &Section) -> Result<()> {
        let Section { kind, first, count, payload } = section;
        if payload.len() > kind.most_bytes() {
            return Err(Error::Invalid(format!("a section of {} is too long for an archive", kind.name())));
        }
        let mut head = vec![*kind as u8];
        head.extend(first.to_le_bytes());
        head.extend(count.to_le_bytes());
        head.extend((payload.len() as u32).to_le_bytes());
        head.extend(xxh3_64(payload).to_le_bytes());
        self.chain = xxh3_64_with_seed(&head, self.chain);
        head.extend(self.chain.to_le_bytes());
        self.write(&head)?;
        self.write(payload)
    }

    /// Ends the archive, and returns its size.
    pub fn finish(mut self) -> Result<u64> {
        self.put(&Section::new(Kind::End, 0, 0, Vec::new()))?;
        Ok(self.written)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.written += bytes.len() as u64;
        self.output.write_all(bytes).map_err(|cause| Error::io(format!("cannot write to {}", self.name), cause))
    }
}

pub(crate) struct SectionReader<R> {
    pub version: u32,
    input: R,
    /// The file that `input` reads without a buffer, if it is one in which payloads can be passed over.
    pub file: Option<File>,
    name: String,
    chain: u64,
    offset: u64,
    /// False after the last section, and after damage that hides where the next one begins.
    more: bool,
}

impl<R: Read> SectionReader<R> {
    /// `name` is for messages.
    pub fn new(input: R, name: String) -> Result<SectionReader<R>> {
        let mut reader = SectionReader { version: 0, input, file: None, name, chain: 0, offset: 0, more: true };
        if reader.up_to(MAGIC.len())? != MAGIC {
            return Err(Error::Invalid(format!("{} is not a bwtdb archive", reader.name)));
        }
        let rest = reader.exactly(8)?;
        let found = number(&rest[..4]) as u32;
        if found == 0 || rest != preamble(found)[MAGIC.len()..] {
            return Err(Error::Damaged("the archive's version is garbled".into()));
        }
        if found > VERSION {
            return Err(Error::NewerFormat { found, supported: VERSION });
        }
        Ok(SectionReader { version: found, ..reader })
    }

    /// Whether [`SectionReader::any`] can be called again, also after an error.
    pub fn has_more(&self) -> bool {
        self.more
    }

    pub fn next(&mut self, kind: Kind) -> Result<Section> {
        self.any()?.expect(kind)
    }

    /// As [`SectionReader::next`], but a section that is not `wanted` by its head may come without its payload.
    pub fn next_if(&mut self, kind: Kind, wanted: impl FnOnce(&Section) -> bool) -> Result<Section> {
        self.any_if(wanted)?.expect(kind)
    }

    /// As [`SectionReader::next`], but `None` where the archive ends.
    pub fn next_or_end(&mut self, kind: Kind) -> Result<Option<Section>> {
        Some(self.any()?).filter(|section| section.kind != Kind::End).map(|section| section.expect(kind)).transpose()
    }

    pub fn any(&mut self) -> Result<Section> {
        self.any_if(|_| true)
    }

    fn any_if(&mut self, wanted: impl FnOnce(&Section) -> bool) -> Result<Section> {
        self.more = false;
        let offset = self.offset;
        let head = self.exactly(HEAD_BYTES)?;
        self.chain = xxh3_64_with_seed(&head[..25], self.chain);
        let len = number(&head[13..17]) as usize;
        let kind = Kind::NAMES.iter().map(|&(kind, _)| kind).find(|&kind| kind as u8 == head[0]);
        let Some(kind) = kind.filter(|kind| self.chain == number(&head[25..]) && len <= kind.most_bytes()) else {
            return Err(Error::Damaged(format!("the archive is garbled at byte {offset}, and cannot be read past it")));
        };
        let mut section = Section::new(kind, number(&head[1..9]), number(&head[9..13]) as usize, Vec::new());
        if let Some(mut file) = self.file.as_ref().filter(|_| !wanted(&section)) {
            // A file that ends within the payload is reported by the next read.
            let end = file.metadata().map(|file| file.len().min(self.offset + len as u64));
            self.offset = end.and_then(|end| file.seek(SeekFrom::Start(end))).map_err(|cause| self.failed(cause))?;
            self.more = true;
            return Ok(section);
        }
        section.payload = self.exactly(len)?;
        self.more = kind != Kind::End;
        if xxh3_64(&section.payload) != number(&head[17..25]) {
            return Err(section.damaged(&format!("the section at byte {offset} fails its checksum")));
        }
        if !self.more && !self.up_to(1)?.is_empty() {
            return Err(Error::Damaged(format!("the archive ends at byte {}, but the file goes on", self.offset - 1)));
        }
        Ok(section)
    }

    fn exactly(&mut self, len: usize) -> Result<Vec<u8>> {
        let bytes = self.up_to(len)?;
        if bytes.len() < len {
            return Err(Error::Damaged(format!("the archive is cut short after {} bytes", self.offset)));
        }
        Ok(bytes)
    }

    fn up_to(&mut self, len: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(len);
        let read = self.input.by_ref().take(len as u64).read_to_end(&mut bytes);
        self.offset += read.map_err(|cause| self.failed(cause))? as u64;
        Ok(bytes)
    }

    fn failed(&self, cause: io::Error) -> Error {
        Error::io(format!("cannot read {}", self.name), cause)
    }
}

/// Little-endian.
fn number(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte))
}
