//! Computes again the figures that a manifest records, and compares them with it.

use crate::error::Result;
use crate::integrity::findings::Findings;
use crate::runtime::Job;
use crate::store::encoding::{Int, digest};
use crate::store::proto::{Collection, Rows, Table, Tally};
use crate::store::{Family, Field, Record, Snapshot, composition};

const DIGEST: &str = "its digest is not the recorded one";
const FIGURES: &str = "it does not add up to the recorded figures";

/// Which arrays were read, and so can be compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    /// The BWT, its samples, the names and the qualities.
    Bwt,
    All,
}

impl Scope {
    /// The fields that it has of each of the collection's records.
    pub fn fields(self, collection: &Collection) -> impl Iterator<Item = Field> + use<> {
        let present = [true, self == Scope::All, collection.qualities];
        Field::ALL.into_iter().filter(move |&field| present[field as usize])
    }
}

/// The figures of consecutive blocks of a table.
pub(crate) struct RowFigures {
    pub counts: Vec<u64>,
    tally: Tally,
    runs: u64,
    first: Option<u8>,
    last: Option<u8>,
}

impl RowFigures {
    /// Of no blocks.
    pub fn new(table: &Table) -> RowFigures {
        RowFigures { counts: vec![0; table.codes()], tally: Tally::default(), runs: 0, first: None, last: None }
    }

    /// What a sealed table records.
    pub fn recorded(table: &Table) -> RowFigures {
        let (counts, tally) = (table.counts.clone(), table.tally.clone().unwrap_or_default());
        RowFigures { counts, tally, runs: table.runs, first: None, last: None }
    }

    pub fn push(&mut self, table: &Table, block: u64, rows: &Rows) {
        // Four tables, so that a run of one code does not wait on one counter.
        let mut counts = [[0u32; 256]; 4];
        for four in rows.bwt.chunks(4) {
            counts.iter_mut().zip(four).for_each(|(counts, &code)| counts[usize::from(code)] += 1);
        }
        let changes: u32 = rows.bwt.iter().zip(rows.bwt.iter().skip(1)).map(|(a, b)| u32::from(a != b)).sum();
        self.extend(&RowFigures {
            counts: (0..table.codes()).map(|code| counts.iter().map(|counts| u64::from(counts[code])).sum()).collect(),
            tally: Tally::of(table, block, rows),
            runs: u64::from(changes) + 1,
            first: rows.bwt.first().copied(),
            last: rows.bwt.last().copied(),
        });
    }

    pub fn extend(&mut self, next: &RowFigures) {
        self.counts.iter_mut().zip(&next.counts).for_each(|(total, count)| *total += count);
        self.tally.add(&next.tally);
        self.runs += next.runs - u64::from(next.first.is_some() && next.first == self.last);
        (self.first, self.last) = (self.first.or(next.first), next.last.or(self.last));
    }

    /// Compares the arrays that `scope` has, but for those already known to be damaged.
    pub fn compare(&self, table: &Table, scope: Scope, findings: &mut Findings) {
        let (found, recorded) = (&self.tally, &RowFigures::recorded(table).tally);
        let lcp = |tally: &Tally| (tally.lcp_max, tally.lcp_sum(), tally.lcp_histogram.clone());
        let only_bwt = scope == Scope::Bwt;
        let claims = [
            (Family::Bwt, found.bwt_digest == recorded.bwt_digest, DIGEST),
            (Family::Bwt, self.counts == table.counts && self.runs == table.runs, FIGURES),
            (Family::Samples, found.samples_digest == recorded.samples_digest, DIGEST),
            (Family::Lcp, only_bwt || found.lcp_digest == recorded.lcp_digest, DIGEST),
            (Family::Lcp, only_bwt || lcp(found) == lcp(recorded), FIGURES),
            (Family::Da, only_bwt || found.da_digest == recorded.da_digest, DIGEST),
            (Family::Sa, only_bwt || found.sa_digest == recorded.sa_digest, DIGEST),
        ];
        for (array, holds, cause) in claims {
            if !holds && !findings.has(array) {
                findings.add(array, 0..table.rows, cause);
            }
        }
    }
}

/// Compares the arrays of the records that `scope` has, but for those already known to be damaged.
pub(crate) fn compare_collections(found: &Collection, recorded: &Collection, scope: Scope, findings: &mut Findings) {
    let only_names = scope == Scope::Bwt;
    let Collection { strings, length, name_bytes, .. } = *recorded;
    let claims = [
        (
            Family::Names,
            name_bytes,
            (found.name_bytes, found.names_digest) == (name_bytes, recorded.names_digest),
            DIGEST,
        ),
        (Family::NameEnds, strings, found.name_ends_digest == recorded.name_ends_digest, DIGEST),
        (Family::Qualities, length, found.qualities_digest == recorded.qualities_digest, DIGEST),
        (Family::Text, length, only_names || found.text_digest == recorded.text_digest, DIGEST),
        (Family::Text, length, only_names || found.composition == recorded.composition, FIGURES),
        (Family::TextEnds, strings, only_names || found.text_ends_digest == recorded.text_ends_digest, DIGEST),
        (Family::TextEnds, strings, only_names || found.longest == recorded.longest, FIGURES),
    ];
    for (array, len, holds, cause) in claims {
        if !holds && !findings.has(array) {
            findings.add(array, 0..len, cause);
        }
    }
}

/// Works out the digest of a collection's edits, given in any pieces.
pub(crate) struct EditFigures(Blocks<u8>);

impl EditFigures {
    pub fn new(recorded: &Collection) -> EditFigures {
        EditFigures(Blocks::new(recorded.edit_array().block_len))
    }

    /// Reads a store's edits, and lends them to `each` in pieces.
    pub fn read(store: &Snapshot, job: &Job, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<EditFigures> {
        let mut figures = EditFigures::new(&store.collection);
        store.each_of_edits(0..store.collection.edit_bytes, |edits| {
            figures.extend(edits);
            job.check().and_then(|()| each(edits))
        })?;
        Ok(figures)
    }

    pub fn extend(&mut self, edits: &[u8]) {
        self.0.extend(edits);
    }

    pub fn compare(self, recorded: &Collection, findings: &mut Findings) {
        if self.0.digest() != recorded.edits_digest {
            findings.add(Family::Edits, 0..recorded.edit_bytes, DIGEST);
        }
    }
}

/// Works out a [`Collection`] from its records, given in any pieces.
pub(crate) struct StringFigures {
    /// One for each [`Field`].
    fields: [Entries; 3],
    composition: Vec<u64>,
    /// Symbols that `composition` does not count yet, as counting many at once is faster.
    uncounted: Vec<u8>,
}

impl StringFigures {
    /// A long field is read in pieces of so many bytes.
    const PIECE: usize = 1 << 16;

    pub fn new(recorded: &Collection) -> StringFigures {
        let entries = |_| {
            let block_len = recorded.block_len as usize;
            Entries { bytes: Blocks::new(4 * block_len), ends: Blocks::new(block_len), len: 0, start: 0, longest: 0 }
        };
        StringFigures { fields: Field::ALL.map(entries), composition: vec![0; 256], uncounted: Vec::new() }
    }

    /// Reads the fields of a store's records that `scope` has. `lines` gets each in pieces, and then a line feed.
    pub fn read(
        store: &Snapshot,
        scope: Scope,
        job: &Job,
        mut lines: impl FnMut(u64, Field, &[u8]) -> Result<()>,
    ) -> Result<Self> {
        let (mut figures, mut reader, mut bytes) = (StringFigures::new(&store.collection), store.strings(), Vec::new());
        for string in 0..store.collection.strings {
            for field in scope.fields(&store.collection) {
                let span = reader.span_of(field, string)?;
                for start in span.clone().step_by(Self::PIECE) {
                    bytes.clear();
                    reader.part_of(field, start..span.end.min(start + Self::PIECE as u64), &mut bytes)?;
                    figures.extend(field, &bytes);
                    lines(string, field, &bytes)?;
                }
                lines(string, field, b"\n")?;
            }
            figures.end();
            job.advance(1)?;
        }
        Ok(figures)
    }

    pub fn extend(&mut self, field: Field, bytes: &[u8]) {
        self.fields[field as usize].extend(bytes);
        if field == Field::Sequence {
            for piece in bytes.chunks(Self::PIECE) {
                self.uncounted.extend_from_slice(piece);
                if self.uncounted.len() >= Self::PIECE {
                    self.count();
                }
            }
        }
    }

    fn count(&mut self) {
        self.composition.iter_mut().zip(composition(&self.uncounted)).for_each(|(total, count)| *total += count);
        self.uncounted.clear();
    }

    /// Ends a record.
    pub fn end(&mut self) {
        self.fields.iter_mut().for_each(Entries::end);
    }

    /// Adds a piece of a record, which `ends` it or not. Only the last piece's name counts.
    pub fn push(&mut self, piece: Record, ends: bool) {
        self.extend(Field::Sequence, piece.sequence);
        self.extend(Field::Quality, piece.quality);
        if ends {
            self.extend(Field::Name, piece.name);
            self.end();
        }
    }

    pub fn compare(mut self, recorded: &Collection, scope: Scope, findings: &mut Findings) {
        compare_collections(&self.found(), recorded, scope, findings);
        let ends = self.fields[Field::Quality as usize].ends.digest();
        if recorded.qualities && ends != recorded.text_ends_digest && !findings.has(Family::TextEnds) {
            findings.add(Family::Qualities, 0..recorded.length, "they do not end where the strings do");
        }
    }

    fn found(&mut self) -> Collection {
        self.count();
        let [names, text, qualities] = &self.fields;
        Collection {
            longest: text.longest,
            name_bytes: names.len,
            composition: self.composition.clone(),
            text_digest: text.bytes.digest(),
            text_ends_digest: text.ends.digest(),
            names_digest: names.bytes.digest(),
            name_ends_digest: names.ends.digest(),
            qualities_digest: qualities.bytes.digest(),
            ..Collection::default()
        }
    }
}

/// One field of all the records.
struct Entries {
    bytes: Blocks<u8>,
    ends: Blocks<u64>,
    len: u64,
    /// Where the open entry begins.
    start: u64,
    longest: u64,
}

impl Entries {
    fn extend(&mut self, bytes: &[u8]) {
        self.len += bytes.len() as u64;
        self.bytes.extend(bytes);
    }

    fn end(&mut self) {
        self.ends.extend(&[self.len]);
        self.longest = self.longest.max(self.len - self.start);
        self.start = self.len;
    }
}

/// The digest of an array that is given in any pieces.
struct Blocks<T> {
    block_len: usize,
    open: Vec<T>,
    closed: u64,
    sum: u64,
}

impl<T: Int> Blocks<T> {
    fn new(block_len: usize) -> Self {
        Blocks { block_len, open: Vec::new(), closed: 0, sum: 0 }
    }

    fn extend(&mut self, mut values: &[T]) {
        while let Some(rest_of_block) = values.split_off(..self.block_len - self.open.len()) {
            self.open.extend_from_slice(rest_of_block);
            (self.sum, self.closed) = (self.digest(), self.closed + 1);
            self.open.clear();
        }
        self.open.extend_from_slice(values);
    }

    fn digest(&self) -> u64 {
        if self.open.is_empty() { self.sum } else { self.sum.wrapping_add(digest(self.closed, &self.open)) }
    }
}
