//! Plain lines: one string a line, taken as it is.

use memchr::memchr_iter;

use super::InputFormat;
use super::fault::Fault;
use super::record::Record;
use super::symbols::{is_blank, is_symbol};
use super::text::Text;

pub(super) struct Parser {
    /// If the format was only guessed, anything shaped like a FASTA or FASTQ record is refused.
    guessed: bool,
    shape: Shape,
    /// The current line, as far as it has been read.
    line: Line,
    /// Whether the last piece ended before that line did.
    inside_line: bool,
}

impl Parser {
    pub fn new(text: &mut Text, guessed: bool) -> Result<Parser, Fault> {
        text.lone_cr_ends_line = !mostly_line_feeds(text.head()?);
        Ok(Parser { guessed, shape: Shape::Nothing, line: Line::default(), inside_line: false })
    }

    /// Reads one line, or about `piece_bytes` of a longer one. False at the end of the file.
    pub fn next(&mut self, text: &mut Text, record: &mut Record, piece_bytes: usize) -> Result<bool, Fault> {
        if !self.inside_line && !text.begin_line()? {
            return Ok(false);
        }
        loop {
            self.inside_line = text.piece_of_line(|piece| {
                self.line.extend(piece, self.shape);
                record.push_verbatim(piece)
            })?;
            if !self.inside_line {
                break;
            }
            if record.cut(InputFormat::Lines, piece_bytes)? {
                return Ok(true);
            }
        }
        let line = std::mem::take(&mut self.line);
        if self.guessed {
            self.shape = self.shape.after(&line).map_err(|format| {
                Fault::Bad(format!(
                    "this looks like {format}, but the file does not start with a header: remove \
                     what is above the first one, or use `input_format=lines` to index every line"
                ))
            })?;
        }
        record.finish(InputFormat::Lines).map(|()| true)
    }
}

fn mostly_line_feeds(head: &[u8]) -> bool {
    let line_feeds = memchr_iter(b'\n', head).count();
    let lone = |&at: &usize| !matches!(head[at + 1..], [b'\n', ..] | [b'\r', b'\n', ..]);
    line_feeds > 0 && line_feeds >= memchr_iter(b'\r', head).filter(lone).count()
}

/// How much of a record the latest lines resemble.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Nothing,
    FastaHeader,
    FastqHeader,
    FastqSequence,
}

impl Shape {
    /// Fails with the name of the format whose record `line` completes.
    fn after(self, line: &Line) -> Result<Self, &'static str> {
        Ok(match (self, line.first) {
            (_, None) => self,
            (_, Some(b'>')) => Self::FastaHeader,
            (_, Some(b'@')) => Self::FastqHeader,
            (Self::FastqSequence, Some(b'+')) => return Err("FASTQ"),
            (Self::FastaHeader, _) if line.trimmed.resembles_sequence() => return Err("FASTA"),
            (Self::FastqHeader | Self::FastqSequence, _) if line.trimmed.resembles_sequence() => Self::FastqSequence,
            _ => Self::Nothing,
        })
    }
}

/// What a [`Shape`] needs to know of a line, which may be too long to hold.
#[derive(Default)]
struct Line {
    /// The first byte that is neither a blank nor a quote. A spreadsheet quotes a header that has a comma in it.
    first: Option<u8>,
    /// The line without white space at its start, and without white space at either end.
    so_far: Letters,
    trimmed: Letters,
}

impl Line {
    /// Adds a piece of the line. Its letters matter only if the lines `before` it have begun a record.
    fn extend(&mut self, piece: &[u8], before: Shape) {
        self.first = self.first.or_else(|| piece.iter().copied().find(|&byte| !is_blank(byte) && byte != b'"'));
        for &byte in piece.iter().take_while(|_| before != Shape::Nothing) {
            if !byte.is_ascii_whitespace() {
                self.so_far.add(byte);
                self.trimmed = self.so_far;
            } else if self.so_far.count > 0 {
                self.so_far.add(byte);
            }
        }
    }
}

/// The kinds of byte that some text has.
#[derive(Clone, Copy, Default)]
struct Letters {
    count: usize,
    beyond_nucleotides: bool,
    beyond_symbols: bool,
    beyond_capitals: bool,
}

impl Letters {
    fn add(&mut self, byte: u8) {
        self.count += 1;
        self.beyond_nucleotides |= !b"ACGTUNacgtun-\", \t".contains(&byte);
        self.beyond_symbols |= !is_symbol(byte);
        self.beyond_capitals |= !byte.is_ascii_uppercase() && !is_blank(byte);
    }

    /// Whether the text is nucleotides, or letters that are unlikely to be prose.
    fn resembles_sequence(self) -> bool {
        !self.beyond_nucleotides || self.count >= 20 && !self.beyond_symbols || self.count >= 4 && !self.beyond_capitals
    }
}
