//! Gathers the current record, checks and folds its symbols, and hands it to the consumer.

use super::fault::{Fault, excerpt};
use super::symbols::{all, fold_and_count, is_base, is_blank, is_symbol};
use super::{Each, InputFormat, MAX_STRING, Rules, Summary};

/// Buffer space kept from one record for the next.
const KEPT: usize = 1 << 20;

pub(super) struct Record<'a> {
    pub name: Vec<u8>,
    /// The sequence so far, or nothing once it is longer than `longest`.
    symbols: Vec<u8>,
    /// Symbols that were counted and let go.
    dropped: usize,
    longest: usize,
    rules: Rules,
    totals: Summary,
    each: Each<'a>,
}

impl<'a> Record<'a> {
    pub fn new(rules: Rules, longest: usize, each: Each<'a>) -> Self {
        let (name, symbols, totals) = Default::default();
        Self { name, symbols, dropped: 0, longest, rules, totals, each }
    }

    pub fn length(&self) -> usize {
        self.dropped + self.symbols.len()
    }

    /// The sequence so far, or nothing if it is too long to hold.
    pub fn held(&self) -> &[u8] {
        &self.symbols
    }

    /// Adds part of a plain line.
    pub fn push_verbatim(&mut self, piece: &[u8]) -> Result<(), Fault> {
        self.symbols.extend_from_slice(piece);
        self.keep_within_limits()
    }

    /// Adds part of a FASTA or FASTQ sequence line, less its blanks.
    #[inline]
    pub fn push_sequence(&mut self, piece: &[u8]) -> Result<(), Fault> {
        if all(piece, |byte| byte.is_ascii_alphabetic()) || all(piece, is_symbol) {
            return self.push_verbatim(piece);
        }
        if let Some(&byte) = piece.iter().find(|&&byte| !is_symbol(byte) && !is_blank(byte)) {
            return Err(not_a_symbol(byte));
        }
        self.symbols.extend(piece.iter().filter(|&&byte| !is_blank(byte)));
        self.keep_within_limits()
    }

    fn keep_within_limits(&mut self) -> Result<(), Fault> {
        if self.length() > MAX_STRING {
            return Err(Fault::Bad(format!("the string is over the limit of {MAX_STRING} symbols")));
        }
        if self.length() > self.longest {
            self.dropped = self.length();
            self.symbols.clear();
        }
        Ok(())
    }

    /// Hands over what was gathered, and starts the next record.
    pub fn finish(&mut self, format: InputFormat) -> Result<(), Fault> {
        if self.dropped > 0 {
            return Err(Fault::NoRoom(self.length()));
        }
        let Rules { keep_case, dna, .. } = self.rules;
        // Lines that are declared to be DNA would otherwise have every lower-case base made an N.
        let upper = !keep_case && (dna || format != InputFormat::Lines);
        self.totals.changed += fold_and_count(&mut self.symbols, upper, dna);
        deliver(self.each, &mut self.totals, &self.name, &self.symbols)?;
        for buffer in [&mut self.name, &mut self.symbols] {
            buffer.clear();
            buffer.shrink_to(KEPT);
        }
        Ok(())
    }

    /// Hands over a record straight from the read buffer if it needs no change, and says whether
    /// it did.
    #[inline]
    pub fn pass_through(&mut self, name: &[u8], sequence: &[u8]) -> Result<bool, Fault> {
        let ready = sequence.len() <= self.longest
            && match self.rules.dna {
                true => all(sequence, is_base),
                false => all(sequence, |byte| byte.is_ascii_uppercase()),
            };
        if ready {
            deliver(self.each, &mut self.totals, name, sequence)?;
        }
        Ok(ready)
    }

    /// Where a fault is, counting from 1 as editors do.
    pub fn place(&self, line: u64) -> String {
        let number = self.totals.strings + 1;
        match (line, self.name.as_slice()) {
            (0, _) => String::new(),
            (_, []) => format!("record {number}, line {line}"),
            (_, name) => format!("record {number} ({}), line {line}", excerpt(name)),
        }
    }

    pub fn summary(&self, format: Option<InputFormat>) -> Summary {
        Summary { format: format.filter(|_| self.totals.strings > 0), ..self.totals }
    }
}

#[inline]
fn deliver(each: Each, totals: &mut Summary, name: &[u8], sequence: &[u8]) -> Result<(), Fault> {
    each(name, sequence).map_err(|error| Fault::Caller(Box::new(error)))?;
    totals.strings += 1;
    totals.symbols += sequence.len() as u64;
    Ok(())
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
