//! The usual layout of a file: guessing it, and printing records in it.

use crate::input::InputFormat;
use crate::store::Record;
use crate::store::proto::Original;

/// What a stretch of the usual text is, which tells how the file may differ there.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    /// A mark, a name or qualities. The file has them too, perhaps with other bytes between.
    Text,
    /// As [`Part::Text`], but the file may have them unfolded.
    Symbols,
    /// A line end that wraps, or a repeated name. The file may lack it.
    Optional,
    /// The end of a header, a sequence or a quality.
    LineEnd,
}

pub(super) struct Template {
    format: InputFormat,
    pub layout: Original,
    /// The symbols on the current line of an open record.
    column: Option<usize>,
}

impl Template {
    pub fn new(format: InputFormat, layout: Original) -> Template {
        Template { format, layout, column: None }
    }

    /// Takes the layout from `head`, which begins with the file's first record. A wrong guess only costs edits.
    pub fn guess(format: InputFormat, head: &[u8]) -> Template {
        let first_end = &head[memchr::memchr2(b'\n', b'\r', head).unwrap_or(head.len())..];
        let line_end = [&b"\r\r\n"[..], b"\r\n", b"\r"].into_iter().find(|end| first_end.starts_with(end));
        let lines: Vec<&[u8]> = head.split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty()).collect();
        let plus = lines.iter().position(|line| line[0] == b'+').filter(|_| format == InputFormat::Fastq);
        // Only the first FASTQ record is looked at, as a line of qualities may pass for any other.
        let headers_and_sequences =
            if format == InputFormat::Lines { &[] } else { &lines[..plus.unwrap_or(lines.len())] };
        let wrapped = headers_and_sequences.windows(2).find(|two| two.iter().all(|line| !b">@;#".contains(&line[0])));
        let layout = Original {
            line_end: line_end.unwrap_or(b"\n").into(),
            width: wrapped.map_or(0, |two| two[0].len() as u32),
            repeats_name: plus.is_some_and(|at| lines[at].len() > 1),
            ..Original::default()
        };
        Template::new(format, layout)
    }

    /// Hands `put` the usual text of a piece of a record. A record with qualities is all in one piece.
    #[inline]
    pub fn print(&mut self, piece: Record, ends: bool, mut put: impl FnMut(Part, &[u8])) {
        let line_end = &self.layout.line_end[..];
        if self.column.is_none() && self.format != InputFormat::Lines {
            put(Part::Text, if self.format == InputFormat::Fastq { b"@" } else { b">" });
            put(Part::Text, piece.name);
            put(Part::LineEnd, line_end);
        }
        let column = self.wrap(Part::Symbols, piece.sequence, self.column.unwrap_or(0), &mut put);
        self.column = (!ends).then_some(column);
        if ends {
            put(Part::LineEnd, line_end);
        }
        if ends && self.format == InputFormat::Fastq {
            put(Part::Text, b"+");
            if self.layout.repeats_name {
                put(Part::Optional, piece.name);
            }
            put(Part::LineEnd, line_end);
            self.wrap(Part::Text, piece.quality, 0, &mut put);
            put(Part::LineEnd, line_end);
        }
    }

    /// Prints `text` from a column on, and returns the column after it. A line is ended only when more follows.
    #[inline]
    fn wrap(&self, part: Part, mut text: &[u8], mut column: usize, put: &mut impl FnMut(Part, &[u8])) -> usize {
        let width = if self.layout.width == 0 { usize::MAX } else { self.layout.width as usize };
        while text.len() > width - column {
            let (line, rest) = text.split_at(width - column);
            put(part, line);
            put(Part::Optional, &self.layout.line_end);
            (text, column) = (rest, 0);
        }
        put(part, text);
        column + text.len()
    }
}
