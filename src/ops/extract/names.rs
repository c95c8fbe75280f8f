//! Finds the reads that a user names, in whichever spelling the user has at hand.
//!
//! A name may be written with the `@` or `>` of its header, without its mate number, or with `/1` or `/2` for a number
//! that the header gives in another way. Each wanted name selects only the reads that it fits most closely.

use std::collections::HashMap;

use crate::error::{Error, Result};
use crate::store::{ReadName, first_word};

/// An error lists so many of the names that were not found.
const MOST_LISTED: usize = 5;
/// What a header line begins with in FASTQ and in FASTA.
const HEADER_MARKS: [u8; 2] = *b"@>";

/// How a wanted name differs from a read's first word. The closer fit is the lesser.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fit {
    other_mate_number: bool,
    has_mark: bool,
}

const EXACT: Fit = Fit { other_mate_number: false, has_mark: false };

pub(super) struct Wanted<'a> {
    /// The closest fit of each name to the headers that have been noted.
    closest: HashMap<&'a [u8], Option<Fit>>,
    /// The names that have fitted no header exactly.
    inexact: usize,
    /// Those of the header marks that any name begins with.
    marks: Vec<u8>,
    spelling: Vec<u8>,
}

impl<'a> Wanted<'a> {
    pub fn new(names: &'a [Vec<u8>]) -> Wanted<'a> {
        let closest: HashMap<_, _> = names.iter().map(|name| (first_word(name), None)).collect();
        let marks = HEADER_MARKS.into_iter().filter(|&mark| closest.keys().any(|name| name.starts_with(&[mark])));
        Wanted { marks: marks.collect(), inexact: closest.len(), closest, spelling: Vec::new() }
    }

    /// Whether no header that is still to be noted can change which reads are selected.
    pub fn is_settled(&self) -> bool {
        self.inexact == 0
    }

    /// Takes note of a header. Returns whether it fits a name exactly, or `None` if it is sure not to be selected.
    pub fn note(&mut self, header: &[u8]) -> Option<bool> {
        let (mut is_exact, mut settled) = (None, 0);
        self.each_fit(header, |fit, closest| {
            if closest.is_none_or(|closest| fit <= closest) {
                settled += usize::from(closest.replace(fit) != Some(EXACT) && fit == EXACT);
                is_exact = is_exact.max(Some(fit == EXACT));
            }
        });
        self.inexact -= settled;
        is_exact
    }

    /// Whether a header is selected, once all have been noted or the choice is settled.
    pub fn selects(&mut self, header: &[u8]) -> bool {
        let mut is_selected = false;
        self.each_fit(header, |fit, closest| is_selected |= *closest == Some(fit));
        is_selected
    }

    /// Calls `each` for every wanted name that fits a header.
    fn each_fit(&mut self, header: &[u8], mut each: impl FnMut(Fit, &mut Option<Fit>)) {
        let ReadName { word, stem, mate, is_sure } = ReadName::of(header);
        let spellings: [[&[u8]; 2]; 3] = [[word, b""], [stem, b""], [stem, &[b'/', b'0' + mate]]];
        for (number, [start, end]) in spellings.into_iter().take(if is_sure { 3 } else { 1 }).enumerate() {
            for mark in [None].into_iter().chain(self.marks.iter().map(Some)) {
                self.spelling.clear();
                self.spelling.extend(mark);
                [start, end].iter().for_each(|part| self.spelling.extend_from_slice(part));
                if let Some(closest) = self.closest.get_mut(&self.spelling[..]) {
                    each(Fit { other_mate_number: number > 0, has_mark: mark.is_some() }, closest);
                }
            }
        }
    }

    /// Fails if a name has fitted no header.
    pub fn finish(self) -> Result<()> {
        let mut missing: Vec<&[u8]> =
            self.closest.into_iter().filter_map(|(name, fit)| fit.is_none().then_some(name)).collect();
        missing.sort_unstable();
        let listed: Vec<String> =
            missing.iter().take(MOST_LISTED).map(|name| format!("\"{}\"", name.escape_ascii())).collect();
        let more = match missing.len() {
            0 => return Ok(()),
            1..=MOST_LISTED => String::new(),
            all => format!(" and {} more", all - MOST_LISTED),
        };
        Err(Error::Invalid(format!("no read is named {}{more}", listed.join(", "))))
    }
}
