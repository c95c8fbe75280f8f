//! Records as text.

use super::proto::Collection;
use super::records::Record;
use crate::error::{Error, Result};

/// How a record is printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RecordFormat {
    Lines,
    Fasta,
    Fastq,
}

impl RecordFormat {
    /// What stands between a FASTQ record's sequence and its qualities.
    pub const BEFORE_QUALITIES: &[u8] = b"\n+\n";

    /// Fails if the collection's records cannot be printed in this format.
    pub fn check(self, collection: &Collection) -> Result<()> {
        match self {
            RecordFormat::Fasta if collection.composition[usize::from(b'>')] > 0 => {
                Err(Error::Invalid("the strings hold '>', which FASTA cannot: use `format=lines`".into()))
            }
            RecordFormat::Fastq if !collection.qualities => Err(Error::NotBuilt("qualities")),
            _ => Ok(()),
        }
    }

    /// The lines of each record.
    pub fn lines(self) -> usize {
        match self {
            RecordFormat::Lines => 1,
            RecordFormat::Fasta => 2,
            RecordFormat::Fastq => 4,
        }
    }

    /// Appends what comes before a record's sequence. In FASTA, the string's number stands in for an empty name.
    pub fn print_header(self, number: u64, name: &[u8], out: &mut Vec<u8>) {
        let (mark, name) = match self {
            RecordFormat::Lines => return,
            RecordFormat::Fasta if name.is_empty() => return out.extend(format!(">{number}\n").bytes()),
            RecordFormat::Fasta => (b'>', name),
            RecordFormat::Fastq => (b'@', name),
        };
        out.push(mark);
        out.extend_from_slice(name);
        out.push(b'\n');
    }

    /// Appends a piece of a record, after its header. Only a record that is all in one piece may have qualities.
    pub fn print_piece(self, piece: Record, ends: bool, out: &mut Vec<u8>) {
        out.extend_from_slice(piece.sequence);
        if self == RecordFormat::Fastq {
            out.extend_from_slice(RecordFormat::BEFORE_QUALITIES);
            out.extend_from_slice(piece.quality);
        }
        out.extend(ends.then_some(b'\n'));
    }
}
