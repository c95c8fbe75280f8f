//! Gathers the current record, checks and folds its symbols, and adds it to those that were read.

use xxhash_rust::xxh3::Xxh3Default;

use super::content::Seen;
use super::fault::{Fault, excerpt};
use super::strands::{is_rna, reverse_complement};
use super::symbols::{all, fold_and_count, is_base, is_blank, is_symbol};
use super::{InputFormat, MAX_STRING, Rules, Summary};
use crate::store::Records;

/// No batch of records is handed over before it has so many bytes. Whether an input is RNA is judged within a quarter
/// of that, so that the complements made until then can still be put right.
pub(super) const FIRST_BYTES: usize = 64 << 10;

pub(super) struct Record {
    pub name: Vec<u8>,
    /// The finished records, and after them the sequence and quality so far, unless that is longer than `longest`.
    pub out: Records,
    /// Symbols that were counted and let go.
    dropped: usize,
    pub longest: usize,
    pub rules: Rules,
    pub totals: Summary,
    digest: Xxh3Default,
    seen: Seen,
    /// How a string with neither T nor U is complemented: as the first string of the input that has one.
    input_is_rna: Option<bool>,
}

impl Record {
    pub fn new(rules: Rules, longest: usize) -> Self {
        let (name, out, totals, digest, seen) = Default::default();
        Self { name, out, dropped: 0, longest, rules, totals, digest, seen, input_is_rna: None }
    }

    pub fn length(&self) -> usize {
        self.dropped + self.held().len()
    }

    /// The sequence so far, or nothing if it is too long to hold.
    pub fn held(&self) -> &[u8] {
        &self.out.text[self.out.open_start()..]
    }

    /// Adds part of a plain line.
    pub fn push_verbatim(&mut self, piece: &[u8]) -> Result<(), Fault> {
        if self.length() + piece.len() > self.longest {
            self.dropped += piece.len();
        } else {
            self.out.text.extend_from_slice(piece);
        }
        self.keep_within_limits()
    }

    /// Adds part of a sequence line, less its blanks.
    #[inline]
    pub fn push_sequence(&mut self, piece: &[u8]) -> Result<(), Fault> {
        if all(piece, |byte| byte.is_ascii_alphabetic()) || all(piece, is_symbol) {
            return self.push_verbatim(piece);
        }
        if let Some(&byte) = piece.iter().find(|&&byte| !is_symbol(byte) && !is_blank(byte)) {
            return Err(not_a_symbol(byte));
        }
        self.out.text.extend(piece.iter().filter(|&&byte| !is_blank(byte)));
        self.keep_within_limits()
    }

    /// Adds part of a quality, if qualities are kept and it is not already too long.
    #[inline]
    pub fn push_quality(&mut self, piece: &[u8]) {
        if self.rules.qualities && self.out.qualities.len() + piece.len() <= self.out.text.len() {
            self.out.qualities.extend_from_slice(piece);
        }
    }

    fn keep_within_limits(&mut self) -> Result<(), Fault> {
        if self.length() > MAX_STRING {
            return Err(Fault::Bad(format!("the string is over the limit of {MAX_STRING} symbols")));
        }
        if self.length() > self.longest {
            self.dropped = self.length();
            self.out.text.truncate(self.out.open_start());
        }
        Ok(())
    }

    /// Makes the sequence and quality so far those of the other strand.
    pub fn turn(&mut self, rna: bool) {
        let start = self.out.open_start();
        reverse_complement(&mut self.out.text[start..], rna);
        self.out.qualities.get_mut(start..).unwrap_or_default().reverse();
    }

    /// Closes the record that was gathered, and starts the next.
    pub fn finish(&mut self, format: InputFormat) -> Result<(), Fault> {
        if self.dropped > 0 {
            return Err(Fault::NoRoom(self.length()));
        }
        let start = self.out.open_start();
        let sequence = &mut self.out.text[start..];
        if all(sequence, is_base) {
            self.seen.add_bases(sequence.len());
        } else {
            self.seen.add(sequence);
            let Rules { keep_case, dna, .. } = self.rules;
            // Lines that are declared to be DNA would otherwise have every lower-case base made an N.
            let upper = !keep_case && (dna || format != InputFormat::Lines);
            self.totals.upper_cased |= upper && !all(sequence, |byte| !byte.is_ascii_lowercase());
            self.totals.changed += fold_and_count(sequence, upper, dna);
        }
        self.out.names.extend_from_slice(&self.name);
        self.name.clear();
        self.close();
        Ok(())
    }

    /// Takes a whole record straight from the read buffer if it needs no change, and says whether it did.
    #[inline]
    pub fn pass_through(&mut self, name: &[u8], sequence: &[u8], quality: &[u8]) -> bool {
        let ready = sequence.len() <= self.longest && all(sequence, is_base);
        if ready {
            self.seen.add_bases(sequence.len());
            self.out.names.extend_from_slice(name);
            self.out.text.extend_from_slice(sequence);
            self.push_quality(quality);
            self.close();
        }
        ready
    }

    #[inline]
    fn close(&mut self) {
        let start = self.out.open_start();
        let length = self.out.text.len() - start;
        // The line feed is there only for the digest, which is much quicker given one piece than two.
        self.out.text.push(b'\n');
        self.digest.update(&self.out.text[start..]);
        self.out.text.pop();
        self.totals.strings += 1;
        self.totals.symbols += length as u64;
        if self.rules.both_strands {
            self.follow_with_other_strand(start);
        }
        self.out.end();
    }

    /// Ends the open record, whose string begins at `start`, and opens its reverse complement.
    fn follow_with_other_strand(&mut self, start: usize) {
        let own = is_rna(self.held());
        if self.input_is_rna.is_none() {
            self.judge_input(own, start);
        }
        let rna = own.or(self.input_is_rna) == Some(true);
        self.totals.rna |= rna && memchr::memchr2(b'A', b'a', self.held()).is_some();
        let out = &mut self.out;
        let name_start = out.name_ends.last().map_or(0, |&end| end as usize);
        out.end();
        out.names.extend_from_within(name_start..);
        out.text.extend_from_within(start..);
        out.qualities.extend_from_within(start.min(out.qualities.len())..);
        self.turn(rna);
    }

    #[cold]
    fn judge_input(&mut self, is_rna: Option<bool>, start: usize) {
        self.input_is_rna = is_rna.or((self.out.bytes() >= FIRST_BYTES / 4).then_some(false));
        if is_rna == Some(true) {
            // No string so far had a T of its own, so each T is in a complement.
            for base in self.out.text[..start].iter_mut().filter(|base| base.eq_ignore_ascii_case(&b'T')) {
                *base += b'U' - b'T';
                self.totals.rna = true;
            }
        }
    }

    /// Where a fault is, counting from 1 as editors do. `line` is 0 in a format without lines.
    pub fn place(&self, line: u64) -> String {
        let Summary { strings, secondary, supplementary, .. } = self.totals;
        let name = if self.name.is_empty() { String::new() } else { format!(" ({})", excerpt(&self.name)) };
        let line = if line == 0 { String::new() } else { format!(", line {line}") };
        format!("record {}{name}{line}", strings + secondary + supplementary + 1)
    }

    pub fn summary(&self, format: Option<InputFormat>) -> Summary {
        let format = format.filter(|_| self.totals.strings > 0);
        Summary { format, digest: self.digest.digest(), content: self.seen.content(), ..self.totals }
    }
}

#[cold]
fn not_a_symbol(byte: u8) -> Fault {
    let advice = match byte {
        b'>' => "a header must start its line (were files joined without a final line end?)",
        b'@' => "a FASTQ header does not belong here (is a record cut short, or are formats mixed?)",
        b'0'..=b'9' => "remove position numbers; colour-space reads and quality files are not read",
        0x80.. => "sequences are ASCII (was it pasted from a web page or a word processor?)",
        ..0x20 | 0x7f => "the file is damaged or is not text",
        _ => "only letters and * - . = ? ~ are symbols; give other text as one string a line",
    };
    let shown = match byte.is_ascii_graphic() {
        true => format!("'{}'", char::from(byte)),
        false => format!("byte {byte:#04x}"),
    };
    Fault::Bad(format!("{shown} in the sequence: {advice}"))
}
