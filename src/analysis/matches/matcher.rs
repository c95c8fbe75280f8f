//! Searching for one pattern after another under the same options.

use std::ops::{ControlFlow, Range};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::rules::{Mismatches, Rules, abbreviated, bases_of};
use super::{Match, SearchOptions};
use crate::analysis::Strand;
use crate::analysis::reads::Reads;
use crate::error::Result;
use crate::query::Index;
use crate::runtime::cpu::vectorised;
use crate::runtime::{Event, Job};

/// Ends the warning about a pattern that was probably meant as a file of patterns.
pub(crate) const NAMES_A_FILE: &str = "; it is the name of a file";
/// What locating one row takes: its interval, its walk, its place and its match.
const ROW_BYTES: usize = 128;
/// Walking from a row to its place takes about as long as comparing a pattern with so many windows of the text.
const WINDOWS_PER_WALK: u64 = 2048;
/// The patterns that a thread takes at a time, at most.
const SHARE: usize = 256;
/// [`Matcher::find_all`] holds the matches of so many patterns for each thread.
const HELD_PATTERNS: usize = 16;

pub(crate) struct Matcher<'a> {
    reads: Reads<'a>,
    options: &'a SearchOptions,
    /// One for each strand that is searched.
    rules: Vec<Rules>,
    /// The most rows that are located for one pattern. With more, the text is scanned.
    most_rows: u64,
    /// Whether the user should hear of a pattern with this byte, and whether they have heard of one.
    foreign: [bool; 256],
    warned: AtomicBool,
    job: &'a Job,
}

impl<'a> Matcher<'a> {
    pub fn new(index: &'a Index, options: &'a SearchOptions, job: &'a Job) -> Result<Matcher<'a>> {
        let reads = Reads::of(index, job)?;
        let mut rules = vec![Rules::new(&reads, options, Strand::Forward)];
        if options.reverse_complement {
            reads.require_nucleotides("`reverse_complement`")?;
            rules.push(Rules::new(&reads, options, Strand::Reverse));
        }
        if options.iupac {
            reads.require_nucleotides("`iupac`")?;
        }
        let foreign = std::array::from_fn(|byte| {
            let matches_nothing = rules.iter().all(|rules| rules.differs[byte] == [0b11; 256]);
            let is_code = options.iupac && bases_of(byte as u8).is_some();
            let becomes_n =
                index.store.options.dna && index.foldings[0][byte] == b'N' && !b"Nn".contains(&(byte as u8));
            matches_nothing || becomes_n && !is_code
        });
        // The cache of the BWT has most of the budget, and an eighth is for the rows of all threads.
        let fitting = (job.spare / 8 / job.threads / ROW_BYTES) as u64;
        let stored = index.store.table.da && index.store.table.sa;
        let most_rows = if stored { fitting } else { fitting.min(1024 + reads.symbols() / WINDOWS_PER_WALK) };
        Ok(Matcher { reads, options, rules, most_rows, foreign, warned: AtomicBool::new(false), job })
    }

    /// Warns, once, of a pattern with a symbol that the index lacks.
    pub fn warn_of_foreign_symbols(&self, pattern: &[u8]) {
        let Some(&symbol) = pattern.iter().find(|&&symbol| self.foreign[usize::from(symbol)]) else { return };
        if self.warned.swap(true, Relaxed) {
            return;
        }
        let (index, is_code) = (self.reads.index, !b"ACGTU".contains(&symbol.to_ascii_uppercase()));
        let fate = if index.store.options.dna && is_code && index.alphabet().contains(&b'N') {
            "which counts as N in a store built with `dna`"
        } else {
            "which no string of the index has"
        };
        let advice = if str::from_utf8(pattern).is_ok_and(|name| Path::new(name).is_file()) {
            NAMES_A_FILE
        } else if self.reads.bases.is_some() && !self.options.iupac && is_code && bases_of(symbol).is_some() {
            "; to read it as an ambiguity code, use `iupac`"
        } else {
            ""
        };
        let (pattern, symbol) = (abbreviated(pattern), symbol.escape_ascii());
        self.job.tell(Event::Warning(&format!("the pattern {pattern} has '{symbol}', {fate}{advice}")));
    }

    /// Checks all the patterns, and then applies `answer` to each on all threads.
    pub fn for_each<T: Send>(
        &self,
        patterns: &[impl AsRef<[u8]> + Sync],
        answer: impl Fn(&Self, &[u8]) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        self.check(patterns)?;
        let share = (patterns.len() / (8 * self.job.threads)).clamp(1, SHARE);
        let answers = self.job.each(patterns.chunks(share), |patterns| {
            patterns.iter().map(|pattern| answer(self, pattern.as_ref())).collect::<Result<Vec<T>>>()
        })?;
        Ok(answers.into_iter().flatten().collect())
    }

    /// Warns of foreign symbols, refuses a search that would explode, and announces the steps of the others.
    pub fn check(&self, patterns: &[impl AsRef<[u8]>]) -> Result<()> {
        let inexact = self.options.mismatches > 0 || self.options.iupac;
        for pattern in patterns.iter().map(AsRef::as_ref) {
            self.warn_of_foreign_symbols(pattern);
            for rules in self.rules.iter().filter(|_| inexact) {
                rules.check_cost(pattern, self.options.mismatches, self.reads.symbols())?;
            }
        }
        let symbols: usize = patterns.iter().map(|pattern| pattern.as_ref().len()).sum();
        self.reads.index.expect_steps(symbols as u64, self.job)
    }

    pub fn count(&self, pattern: &[u8]) -> Result<u64> {
        // With both strands in the store, the matches on the other strand of the reads are those in its odd strings.
        let rules = match self.reads.stride {
            _ if self.options.strings => return Ok(self.count_by_input(pattern)?.iter().sum()),
            1 => &self.rules[..],
            _ if self.reads.symmetric && self.options.reverse_complement => &self.rules[..1],
            _ => return Ok(self.count_by_input(pattern)?.iter().sum()),
        };
        let mut count = 0;
        for rules in rules {
            self.backtrack(rules, pattern, |rows, _| {
                count += rows.end - rows.start;
                ControlFlow::Continue(())
            })?;
        }
        Ok(count)
    }

    pub fn count_by_input(&self, pattern: &[u8]) -> Result<Vec<u64>> {
        let (mut counts, mut last) = (vec![0; self.reads.inputs().len()], None);
        self.find(pattern, u64::MAX, &mut |found| {
            let is_first = last.replace(found.string) != Some(found.string);
            counts[self.reads.input_of(found.string)] += u64::from(is_first || !self.options.strings);
            Ok(())
        })?;
        Ok(counts)
    }

    /// [`Index::find_matches`]. Patterns with few matches are searched side by side, and the others in their turn.
    pub fn find_all(
        &self,
        patterns: &[impl AsRef<[u8]> + Sync],
        each: &mut dyn FnMut(usize, Match) -> Result<()>,
    ) -> Result<()> {
        self.check(patterns)?;
        let (limit, group) = (self.options.limit.unwrap_or(u64::MAX), HELD_PATTERNS * self.job.threads);
        for (first, patterns) in (0..).step_by(group).zip(patterns.chunks(group)) {
            let most_rows = self.most_rows / HELD_PATTERNS as u64;
            let located = self.job.each(patterns, |pattern| self.locate(pattern.as_ref(), most_rows))?;
            for (number, (pattern, located)) in (first..).zip(patterns.iter().zip(located)) {
                match located {
                    Some(matches) => {
                        matches.into_iter().zip(0..limit).try_for_each(|(found, _)| each(number, found))?
                    }
                    None => self.find(pattern.as_ref(), limit, &mut |found| each(number, found))?,
                }
            }
        }
        Ok(())
    }

    /// Calls `each` with the first `limit` matches, in order.
    pub(super) fn find(&self, pattern: &[u8], limit: u64, each: &mut dyn FnMut(Match) -> Result<()>) -> Result<()> {
        match self.locate(pattern, self.most_rows)? {
            Some(matches) => matches.into_iter().zip(0..limit).try_for_each(|(found, _)| each(found)),
            None => self.scan(pattern, limit, each),
        }
    }

    /// The sorted matches, unless they take more than `most_rows` rows of the index.
    fn locate(&self, pattern: &[u8], most_rows: u64) -> Result<Option<Vec<Match>>> {
        let (mut ranges, mut kinds, mut total) = (Vec::new(), Vec::new(), 0);
        for rules in &self.rules {
            self.backtrack(rules, pattern, |rows, mismatches| {
                total += rows.end - rows.start;
                kinds.push(std::iter::repeat_n((rules.strand, mismatches), (rows.end - rows.start) as usize));
                ranges.push(rows);
                if total > most_rows { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            })?;
            if total > most_rows {
                return Ok(None);
            }
        }
        let places = self.reads.index.places_in_order(&ranges, &|| self.job.check())?;
        let places = places.into_iter().zip(kinds.into_iter().flatten());
        let mut matches: Vec<Match> = places
            .filter(|(place, _)| place.string.is_multiple_of(self.reads.stride))
            .map(|(place, (strand, mismatches))| Match {
                string: place.string,
                offset: place.offset,
                strand,
                mismatches,
            })
            .collect();
        matches.sort_unstable();
        Ok(Some(matches))
    }

    /// Calls `each` with the rows and the mismatches of every distinct substring that matches on one strand.
    fn backtrack(
        &self,
        rules: &Rules,
        pattern: &[u8],
        mut each: impl FnMut(Range<u64>, u32) -> ControlFlow<()>,
    ) -> Result<()> {
        let (index, pattern) = (self.reads.index, rules.orient(pattern));
        // Each entry has the number of symbols that are still to be matched, and the rows of those that are.
        let mut stack = vec![(pattern.len(), [0, index.positions()], Mismatches::default())];
        vectorised(
            #[inline(always)]
            || {
                while let Some((left, rows, mismatches)) = stack.pop() {
                    self.job.check()?;
                    if left == 0 {
                        if each(rows[0]..rows[1], mismatches.least()).is_break() {
                            break;
                        }
                        continue;
                    }
                    let differs = &rules.differs[usize::from(pattern[left - 1])];
                    for (&symbol, code) in index.alphabet().iter().zip(1..=u8::MAX) {
                        let mismatches = mismatches.plus(differs[usize::from(symbol)]);
                        if mismatches.least() <= self.options.mismatches {
                            let rows = index.prepend(code, rows)?;
                            if rows[0] < rows[1] {
                                stack.push((left - 1, rows, mismatches));
                            }
                        }
                    }
                }
                Ok(())
            },
        )
    }

    /// [`Matcher::find`] by comparing the pattern with every window of the reads.
    fn scan(&self, pattern: &[u8], mut limit: u64, each: &mut dyn FnMut(Match) -> Result<()>) -> Result<()> {
        let strands: Vec<_> = self.rules.iter().map(|rules| (rules, rules.orient(pattern))).collect();
        self.reads.each_piece(0..self.reads.len(), pattern.len(), self.job, |string, first, piece| {
            let starts = (piece.len() + 1 - pattern.len()).min(crate::analysis::reads::PIECE);
            for (start, offset) in (0..starts).zip(first..) {
                for (rules, pattern) in &strands {
                    let mut pairs = pattern.iter().zip(&piece[start..]);
                    let within = pairs.try_fold(Mismatches::default(), |mismatches, (&asked, &stored)| {
                        let mismatches = mismatches.plus(rules.differs[usize::from(asked)][usize::from(stored)]);
                        (mismatches.least() <= self.options.mismatches).then_some(mismatches)
                    });
                    if let Some(mismatches) = within {
                        if limit == 0 {
                            return Ok(ControlFlow::Break(()));
                        }
                        limit -= 1;
                        each(Match { string, offset, strand: rules.strand, mismatches: mismatches.least() })?;
                    }
                }
            }
            Ok(ControlFlow::Continue(()))
        })
    }
}
