//! Plain lines: one string a line, taken as it is.

use memchr::memchr_iter;

use super::InputFormat;
use super::fault::Fault;
use super::record::Record;
use super::symbols::{all, is_blank, is_symbol};
use super::text::Text;

pub(super) struct Parser {
    /// If the format was only guessed, anything shaped like a FASTA or FASTQ record is refused.
    guessed: bool,
    shape: Shape,
}

impl Parser {
    pub fn new(text: &mut Text, guessed: bool) -> Result<Parser, Fault> {
        text.lone_cr_ends_line = !mostly_line_feeds(text.head()?);
        Ok(Parser { guessed, shape: Shape::Nothing })
    }

    /// Reads one line. False at the end of the file.
    pub fn next(&mut self, text: &mut Text, record: &mut Record) -> Result<bool, Fault> {
        if !text.begin_line()? {
            return Ok(false);
        }
        text.rest_of_line(|piece| record.push_verbatim(piece))?;
        if self.guessed {
            self.shape = self.shape.after(record.held()).map_err(|format| {
                Fault::Bad(format!(
                    "this looks like {format}, but the file does not start with a header: remove \
                     what is above the first one, or use --input-format lines to index every line"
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
#[derive(Clone, Copy)]
enum Shape {
    Nothing,
    FastaHeader,
    FastqHeader,
    FastqSequence,
}

impl Shape {
    /// Fails with the name of the format whose record `line` completes.
    fn after(self, line: &[u8]) -> Result<Self, &'static str> {
        // A spreadsheet quotes a header that has a comma in it.
        let first = line.iter().find(|&&byte| !is_blank(byte) && byte != b'"');
        Ok(match (self, first) {
            (_, None) => self,
            (_, Some(b'>')) => Self::FastaHeader,
            (_, Some(b'@')) => Self::FastqHeader,
            (Self::FastqSequence, Some(b'+')) => return Err("FASTQ"),
            (Self::FastaHeader, _) if resembles_sequence(line) => return Err("FASTA"),
            (Self::FastqHeader | Self::FastqSequence, _) if resembles_sequence(line) => Self::FastqSequence,
            _ => Self::Nothing,
        })
    }
}

/// Nucleotides, or letters that are unlikely to be prose.
fn resembles_sequence(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    line.iter().all(|byte| b"ACGTUNacgtun-\", \t".contains(byte))
        || line.len() >= 20 && all(line, is_symbol)
        || line.len() >= 4 && all(line, |byte| byte.is_ascii_uppercase() | is_blank(byte))
}
