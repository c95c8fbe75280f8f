//! Makes a file's bytes from its records and its edits, and checks them against its MD5.

use std::ops::Range;

use md5::{Digest, Md5};

use super::{COPY, INSERT, KIND_BITS, LAST_COPY, LONGEST_INSERT, SKIP, Template, changed};
use crate::error::{Error, Result};
use crate::input::InputFormat;
use crate::input::unicode::{Encoding, Widener};
use crate::store::Record;
use crate::store::proto::Input;

/// Text is edited and handed on in pieces of about this size.
const PIECE: usize = 64 << 10;
/// An edit's number takes at most ten bytes.
const LONGEST_EDIT: usize = 10 + LONGEST_INSERT as usize;

/// Appends a range of the collection's edits to a buffer.
type ReadEdits<'a> = &'a dyn Fn(Range<u64>, &mut Vec<u8>) -> Result<()>;
/// Takes the next bytes of the file.
type Out<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

pub(crate) struct Restorer<'a> {
    input: &'a Input,
    template: Template,
    read_edits: ReadEdits<'a>,
    /// The input's edits in the collection that have not been read yet. The last ones follow them.
    stored: Range<u64>,
    edits: Vec<u8>,
    /// The bytes of `edits` that have been used.
    used: usize,
    /// The current edit, and how much more of the usual text it covers.
    kind: u8,
    left: u64,
    usual: Vec<u8>,
    edited: Vec<u8>,
    widener: Widener,
    md5: Md5,
}

impl<'a> Restorer<'a> {
    /// Fails, and says why, unless the index has all that the file of this input held.
    pub fn check(input: &Input, has_qualities: bool) -> Result<()> {
        let cause = match &input.converted_from[..] {
            _ if input.original.is_some() => return Ok(()),
            _ if input.lost_reads => "reads have been removed from it",
            "bam" | "sam" => "only the names, bases and qualities of a BAM or SAM file are kept",
            "" if input.format == "fastq" && !has_qualities => "the index was built without --qualities",
            "" if !input.md5.is_empty() => "too much lay between two of its records for the memory of its build",
            "" => "it was not a file, or an earlier release of bwtdb built or changed the index",
            _ => "only the strings of an imported BWT are kept",
        };
        let name = &input.name;
        Err(Error::Invalid(format!("{name:?} cannot be given back byte for byte: {cause}. --format gives its reads")))
    }

    /// For an input that passes [`Restorer::check`], whose edits begin at `first_edit` in the collection.
    pub fn new(input: &'a Input, first_edit: u64, read_edits: ReadEdits<'a>) -> Restorer<'a> {
        let layout = input.original.clone().unwrap_or_default();
        let encoding = Encoding { width: layout.unit_bytes as usize, big_endian: layout.big_endian };
        let (edits, usual, edited) = Default::default();
        Restorer {
            input,
            template: Template::new(input.format.parse().unwrap_or(InputFormat::Lines), layout),
            read_edits,
            stored: first_edit..first_edit + input.edit_bytes,
            edits,
            used: 0,
            kind: COPY,
            left: 0,
            usual,
            edited,
            widener: Widener::new((encoding.width > 0).then_some(encoding)),
            md5: Md5::new(),
        }
    }

    /// Takes the next piece of a record. Reverse complements that the index added are to be left out.
    pub fn push(&mut self, piece: Record, ends: bool, out: Out) -> Result<()> {
        self.template.print(piece, ends, |_, usual| self.usual.extend_from_slice(usual));
        if self.usual.len() >= PIECE { self.edit(out) } else { Ok(()) }
    }

    /// Hands on the rest, and fails unless all of it has the MD5 that the file had.
    pub fn finish(mut self, out: Out) -> Result<()> {
        self.edit(out)?;
        if self.md5.clone().finalize()[..] == self.input.md5[..] { Ok(()) } else { Err(self.damaged()) }
    }

    /// Applies the edits to the usual text so far, and any insertions that follow it.
    fn edit(&mut self, out: Out) -> Result<()> {
        let mut done = 0;
        while self.left == 0 || done < self.usual.len() {
            if self.left == 0 {
                self.next_edit()?;
            }
            let part = &self.usual[done..][..self.left.min((self.usual.len() - done) as u64) as usize];
            match self.kind {
                COPY => self.edited.extend_from_slice(part),
                kind @ ..=LAST_COPY => self.edited.extend(part.iter().map(|&byte| changed(byte, kind))),
                _ => {}
            }
            (done, self.left) = (done + part.len(), self.left - part.len() as u64);
            if self.edited.len() >= PIECE {
                self.hand_on(out)?;
            }
        }
        self.usual.clear();
        self.hand_on(out)
    }

    /// Makes the next edit the current one. An insertion is carried out at once.
    fn next_edit(&mut self) -> Result<()> {
        if self.edits.len() - self.used < LONGEST_EDIT {
            self.edits.drain(..std::mem::take(&mut self.used));
            let end = self.stored.end.min(self.stored.start + PIECE as u64);
            if !self.stored.is_empty() {
                (self.read_edits)(std::mem::replace(&mut self.stored.start, end)..end, &mut self.edits)?;
            }
            if self.stored.is_empty() {
                self.edits.append(&mut self.template.layout.last_edits);
            }
        }
        let mut rest = &self.edits[self.used..];
        if rest.is_empty() {
            (self.kind, self.left) = (COPY, u64::MAX);
            return Ok(());
        }
        let edit = prost::encoding::decode_varint(&mut rest).map_err(|_| self.damaged())?;
        match (edit as u8 % (1 << KIND_BITS), edit >> KIND_BITS) {
            (kind @ ..=SKIP, count) => (self.kind, self.left) = (kind, count),
            (INSERT, count @ ..=LONGEST_INSERT) if count <= rest.len() as u64 => {
                self.edited.extend(rest.split_off(..count as usize).unwrap_or_default());
            }
            _ => return Err(self.damaged()),
        }
        self.used = self.edits.len() - rest.len();
        Ok(())
    }

    fn hand_on(&mut self, out: Out) -> Result<()> {
        let bytes = self.widener.widen(&self.edited);
        self.md5.update(bytes);
        out(bytes).map(|()| self.edited.clear())
    }

    fn damaged(&self) -> Error {
        Error::Damaged(format!("{:?} does not come back with the MD5 that it had when it was read", self.input.name))
    }
}
