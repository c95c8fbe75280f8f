//! Gathers the current record, checks and folds its symbols, and adds it to those that were read.

use std::path::PathBuf;

use xxhash_rust::xxh3::Xxh3Default;

use super::content::Seen;
use super::fault::{Fault, excerpt};
use super::long::{Long, Replay};
use super::original::Tracer;
use super::strands::{has_adenine, is_rna, reverse_complement};
use super::symbols::{all, fold_and_count, is_base, is_blank, is_symbol};
use super::{InputFormat, MAX_STRING, Room, Rules, Summary};
use crate::store::{self, NameSurvey, Records};

/// Whether an input is RNA is judged within so many bytes of records. They are held back until then, so that their
/// complements can still be put right.
const JUDGED_BYTES: usize = 16 << 10;

pub(super) struct Record {
    pub name: Vec<u8>,
    /// The finished records, and after them the sequence and quality so far, unless that is longer than `longest`.
    pub out: Records,
    /// Symbols that were counted and let go.
    dropped: usize,
    pub longest: usize,
    /// The folder for scratch files, if long strings are cut into pieces.
    scratch: Option<PathBuf>,
    /// The pieces that have been cut from the current string.
    long: Option<Long>,
    /// The strands of the last string, while some of them is still to be added to `out`.
    replay: Option<Replay>,
    pub rules: Rules,
    pub totals: Summary,
    pub tracer: Option<Tracer>,
    digest: Xxh3Default,
    seen: Seen,
    names: NameSurvey,
    /// How a string with neither T nor U is complemented: as the first string of the input that has one.
    input_is_rna: Option<bool>,
}

impl Record {
    pub fn new(rules: Rules, longest: usize) -> Self {
        let (name, out, totals, digest, seen, names) = Default::default();
        let (scratch, long, replay, tracer, input_is_rna) = Default::default();
        Self {
            name,
            out,
            dropped: 0,
            longest,
            scratch,
            long,
            replay,
            rules,
            totals,
            tracer,
            digest,
            seen,
            names,
            input_is_rna,
        }
    }

    /// Lifts the limit on a string's length if `room` allows pieces, for a parser that calls [`Record::cut`].
    pub fn allow_pieces(&mut self, room: &Room) {
        if let Some(folder) = room.scratch {
            (self.scratch, self.longest) = (Some(folder.into()), MAX_STRING);
        }
    }

    pub fn length(&self) -> usize {
        self.dropped + self.long.as_ref().map_or(0, |long| long.length) + self.held().len()
    }

    /// The sequence since the last cut, or nothing if it is too long to hold.
    pub fn held(&self) -> &[u8] {
        &self.out.text[self.out.open_start()..]
    }

    /// Whether a piece has been cut from the current string.
    pub fn is_cut(&self) -> bool {
        self.long.is_some()
    }

    /// Whether the finished records in `out` can no longer change, and so may be handed over.
    pub fn is_settled(&self) -> bool {
        !self.rules.both_strands || self.input_is_rna.is_some()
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

    /// Makes a piece of the held sequence if that has `bytes` or more, and says whether it did.
    ///
    /// If `out` then has `bytes` or more and is settled, it must be handed over before anything else is pushed.
    #[inline]
    pub fn cut(&mut self, format: InputFormat, bytes: usize) -> Result<bool, Fault> {
        let is_due = self.held().len() >= bytes && self.scratch.is_some();
        if is_due {
            self.take_piece(format, false)?;
        }
        Ok(is_due)
    }

    #[cold]
    fn take_piece(&mut self, format: InputFormat, ends: bool) -> Result<(), Fault> {
        let mut long = self.long.take().unwrap_or_default();
        long.add(self.held());
        self.fold(format);
        let start = self.out.open_start();
        self.digest.update(&self.out.text[start..]);
        if let Some(tracer) = &mut self.tracer {
            let piece = store::Record { name: &self.name, sequence: &self.out.text[start..], quality: &[] };
            tracer.push(piece, ends, &mut self.out.edits);
        }
        if let Some(folder) = self.scratch.as_ref().filter(|_| self.rules.both_strands) {
            long.keep(self.held(), folder).map_err(Fault::Scratch)?;
            self.out.text.truncate(start);
        }
        self.long = Some(long);
        Ok(())
    }

    /// Closes the record that was gathered. The next may be begun once [`Record::replay`] has nothing to add.
    pub fn finish(&mut self, format: InputFormat) -> Result<(), Fault> {
        if self.dropped > 0 {
            return Err(Fault::NoRoom(self.length()));
        }
        if self.is_cut() {
            return self.finish_long(format);
        }
        let sequence = &self.out.text[self.out.open_start()..];
        if all(sequence, is_base) {
            self.seen.add_bases(sequence.len());
        } else {
            self.seen.add(sequence);
            self.fold(format);
        }
        self.names.add(&self.name);
        self.out.names.extend_from_slice(&self.name);
        self.name.clear();
        self.close();
        Ok(())
    }

    #[cold]
    fn finish_long(&mut self, format: InputFormat) -> Result<(), Fault> {
        self.take_piece(format, true)?;
        let (long, name) = (self.long.take().unwrap_or_default(), std::mem::take(&mut self.name));
        long.show(&mut self.seen);
        self.names.add(&name);
        self.digest.update(b"\n");
        self.totals.strings += 1;
        self.totals.symbols += long.length as u64;
        if self.rules.both_strands {
            let rna = self.complements_as_rna(long.is_rna, name.len() + long.length);
            self.totals.rna |= rna && long.has_adenine;
            self.replay = long.replay(name, rna);
        } else {
            self.out.names.extend_from_slice(&name);
            self.out.end();
        }
        Ok(())
    }

    /// Adds up to `bytes` more of the strands of a long string to `out`, and says whether there were any.
    #[inline]
    pub fn replay(&mut self, bytes: usize) -> Result<bool, Fault> {
        let Some(replay) = &mut self.replay else { return Ok(false) };
        if !replay.next(&mut self.out, bytes).map_err(Fault::Scratch)? {
            self.replay = None;
        }
        Ok(true)
    }

    /// Folds the held sequence as the rules ask.
    fn fold(&mut self, format: InputFormat) {
        let (start, Rules { keep_case, dna, .. }) = (self.out.open_start(), self.rules);
        let sequence = &mut self.out.text[start..];
        // Lines that are declared to be DNA would otherwise have every lower-case base made an N.
        let upper = !keep_case && (dna || format != InputFormat::Lines);
        self.totals.changed += fold_and_count(sequence, upper, dna);
    }

    /// Takes a whole record straight from the read buffer if it needs no change, and says whether it did.
    #[inline]
    pub fn pass_through(&mut self, name: &[u8], sequence: &[u8], quality: &[u8]) -> bool {
        let ready = sequence.len() <= self.longest && all(sequence, is_base);
        if ready {
            self.seen.add_bases(sequence.len());
            self.names.add(name);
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
        if let Some(tracer) = &mut self.tracer {
            let Records { names, name_ends, text, qualities, edits, .. } = &mut self.out;
            let name = &names[name_ends.last().map_or(0, |&end| end as usize)..];
            let quality = qualities.get(start..).unwrap_or_default();
            tracer.push(store::Record { name, sequence: &text[start..], quality }, true, edits);
        }
        self.totals.strings += 1;
        self.totals.symbols += length as u64;
        if self.rules.both_strands {
            self.follow_with_other_strand(start);
        }
        self.out.end();
    }

    /// Ends the open record, whose string begins at `start`, and opens its reverse complement.
    fn follow_with_other_strand(&mut self, start: usize) {
        let rna = self.complements_as_rna(is_rna(self.held()), 0);
        self.totals.rna |= rna && has_adenine(self.held());
        let out = &mut self.out;
        let name_start = out.name_ends.last().map_or(0, |&end| end as usize);
        out.end();
        out.names.extend_from_within(name_start..);
        out.text.extend_from_within(start..);
        out.qualities.extend_from_within(start.min(out.qualities.len())..);
        self.turn(rna);
    }

    /// Whether the complement of the open record, of which `elsewhere` bytes are not in `out`, is RNA.
    fn complements_as_rna(&mut self, is_rna: Option<bool>, elsewhere: usize) -> bool {
        if self.input_is_rna.is_none() {
            self.judge_input(is_rna, elsewhere);
        }
        is_rna.or(self.input_is_rna) == Some(true)
    }

    #[cold]
    fn judge_input(&mut self, is_rna: Option<bool>, elsewhere: usize) {
        self.input_is_rna =
            is_rna.or((self.out.bytes() - self.out.edits.len() + elsewhere >= JUDGED_BYTES).then_some(false));
        if is_rna == Some(true) {
            let start = self.out.open_start();
            // No string so far had a T of its own, so each T is in a complement.
            for base in self.out.text[..start].iter_mut().filter(|base| base.eq_ignore_ascii_case(&b'T')) {
                *base += b'U' - b'T';
                self.totals.rna = true;
            }
        }
    }

    /// To be called at the end of the file.
    pub fn end_trace(&mut self) {
        if let Some((md5, edit_bytes, original)) = self.tracer.take().map(|tracer| tracer.finish(&mut self.out.edits)) {
            (self.totals.md5, self.totals.edit_bytes, self.totals.original) = (Some(md5), edit_bytes, original);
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
        let has_flags = matches!(format, Some(InputFormat::Bam | InputFormat::Sam));
        let (format, naming) = (format.filter(|_| self.totals.strings > 0), self.names.naming(has_flags));
        Summary {
            format,
            has_flags,
            naming,
            digest: self.digest.digest(),
            content: self.seen.content(),
            ..self.totals.clone()
        }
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
