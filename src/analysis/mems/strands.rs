//! The forms in which a query is searched: under each folding, and on each strand.
//!
//! Two rare kinds of store are not *plain*, and are searched one step at a time. If the reads have both T and U, either
//! stands opposite A, so a match has several intervals. If the store's reverse complements are not those that the reads
//! call for, as when RNA was complemented with T, then only the rows that lie in the reads count.

use std::ops::Range;

use crate::analysis::Strand;
use crate::analysis::reads::Reads;
use crate::error::Result;
use crate::query::Suffix;
use crate::runtime::Job;

/// The rows that are located at a time, to tell those of reads from those of reverse complements.
const LOCATED_ROWS: u64 = 256;

/// The intervals of a match, in order, each with the strand that it is for.
pub(super) type Rows = Vec<(Strand, Range<u64>)>;

pub(super) struct Strands<'a> {
    pub reads: Reads<'a>,
    /// For each folding, the code of each symbol on the given strand, and then on the other one if there is one.
    pub tables: Vec<(Strand, [u8; 256])>,
    /// For a code on the other strand, a second one with the same complement, or else 0.
    twins: [u8; 256],
    job: &'a Job,
}

impl<'a> Strands<'a> {
    pub fn new(reads: Reads<'a>, job: &'a Job) -> Strands<'a> {
        let (index, mut opposites, mut twins, mut tables) = (reads.index, [0u8; 256], [0; 256], Vec::new());
        for (&symbol, code) in index.alphabet().iter().zip(1..=u8::MAX) {
            // A reverse complement may have a U though the reads are DNA, or a T though they are RNA.
            let other = usize::from(reads.complement[usize::from(symbol)]);
            match opposites[other] {
                _ if reads.complement[other] != symbol && !reads.mixed => {}
                0 => opposites[other] = code,
                first => twins[usize::from(first)] = code,
            }
        }
        for folding in &index.foldings {
            let through = |codes: &[u8; 256]| folding.map(|symbol| codes[usize::from(symbol)]);
            tables.push((Strand::Forward, through(&index.code)));
            tables.extend(reads.bases.map(|_| (Strand::Reverse, through(&opposites))));
        }
        Strands { reads, tables, twins, job }
    }

    pub fn is_plain(&self) -> bool {
        !self.reads.mixed && (self.reads.stride == 1 || self.reads.symmetric)
    }

    /// The codes of all the forms of each query, and the span that each form has among them.
    pub fn encode<'q>(&self, queries: impl Iterator<Item = &'q [u8]>) -> (Vec<u8>, Vec<Range<usize>>) {
        let (mut codes, mut spans) = (Vec::new(), Vec::new());
        for query in queries {
            for (strand, table) in &self.tables {
                let start = codes.len();
                codes.extend(query.iter().map(|&symbol| table[usize::from(symbol)]));
                if *strand == Strand::Reverse {
                    codes[start..].reverse();
                }
                spans.push(start..codes.len());
            }
        }
        (codes, spans)
    }

    /// The rows of each pattern in the store's strings.
    pub fn rows<'q>(&self, patterns: impl Iterator<Item = &'q [u8]>) -> Result<Vec<Rows>> {
        let ((codes, spans), forms) = (self.encode(patterns), self.tables.len());
        let (mut found, strand) = (vec![Rows::new(); spans.len() / forms], |form: usize| self.tables[form % forms].0);
        if self.is_plain() {
            for (form, rows) in self.reads.index.rows_of_all(&codes, &spans, self.job)?.into_iter().enumerate() {
                found[form / forms].extend((!rows.is_empty()).then_some((strand(form), rows)));
            }
        } else {
            for (form, span) in spans.into_iter().enumerate() {
                let (length, rows) = self.search(&codes[span.clone()], strand(form))?;
                found[form / forms].extend(rows.into_iter().filter(|_| length == span.len()));
            }
        }
        for rows in &mut found {
            rows.sort_unstable_by_key(|(strand, rows)| (*strand, rows.start));
            // Two foldings find the same rows where a pattern has no lower-case letter.
            rows.dedup();
        }
        Ok(found)
    }

    /// A search of a store that is not plain. The length is that of `codes` if they occur in the reads. Otherwise it is
    /// less, but no longer suffix occurs in them. The rows are the first interval of the suffix.
    pub fn longest_suffix(&self, codes: &[u8], strand: Strand) -> Result<Suffix> {
        let (length, rows) = self.search(codes, strand)?;
        let is_in_no_read = length == codes.len() && self.hits(&rows, 1)? == 0;
        Ok(Suffix { length: length - usize::from(is_in_no_read), rows: [rows[0].1.start, rows[0].1.end] })
    }

    /// How many of the rows lie in the reads. It may stop counting at `enough`.
    pub fn hits(&self, rows: &Rows, enough: u64) -> Result<u64> {
        let Reads { index, stride, .. } = self.reads;
        if stride == 1 {
            return Ok(rows.iter().map(|(_, rows)| rows.end - rows.start).sum());
        }
        let mut hits = 0;
        for (_, rows) in rows {
            for first in rows.clone().step_by(LOCATED_ROWS as usize) {
                let some = first..rows.end.min(first + LOCATED_ROWS);
                let places = self.job.check().and_then(|()| index.places_in_order(&[some], &|| self.job.check()))?;
                hits += places.iter().filter(|place| place.string.is_multiple_of(stride)).count() as u64;
                if hits >= enough {
                    return Ok(hits);
                }
            }
        }
        Ok(hits)
    }

    /// Prepends codes for as long as the result occurs in the store. Returns how many it took, and the result's rows.
    fn search(&self, codes: &[u8], strand: Strand) -> Result<(usize, Rows)> {
        let (index, mut next) = (self.reads.index, Rows::new());
        let mut found = vec![(strand, 0..index.positions())];
        for (length, &code) in codes.iter().rev().enumerate() {
            self.job.check()?;
            let twin = if strand == Strand::Reverse { self.twins[usize::from(code)] } else { 0 };
            for code in [code, twin].into_iter().filter(|&code| code != 0) {
                for (_, rows) in &found {
                    let [start, end] = index.prepend(code, [rows.start, rows.end])?;
                    next.extend((start < end).then_some((strand, start..end)));
                }
            }
            if next.is_empty() {
                return Ok((length, found));
            }
            found.clear();
            std::mem::swap(&mut found, &mut next);
        }
        Ok((codes.len(), found))
    }
}
