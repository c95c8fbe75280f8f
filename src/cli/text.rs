//! Printing users' bytes so that they cannot be mistaken for the table around them.

use std::fmt::{self, Write};
use std::io::{BufWriter, StdoutLock};

/// Standard output, buffered for many short lines. The progress bar makes way for it.
pub(super) fn stdout() -> BufWriter<StdoutLock<'static>> {
    super::terminal::make_way_for_stdout();
    BufWriter::with_capacity(64 << 10, std::io::stdout().lock())
}

/// One cell of a table. A backslash is doubled and a tab is `\t`. Other control characters, bytes that are not UTF-8
/// and a leading `"`, which would open a quoted cell for many readers, are `\xNN`.
pub(super) struct Cell<'a>(pub &'a [u8]);

impl fmt::Display for Cell<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hex =
            |bytes: &[u8], out: &mut fmt::Formatter<'_>| bytes.iter().try_for_each(|byte| write!(out, "\\x{byte:02x}"));
        let (quote, rest) = self.0.split_at(usize::from(self.0.starts_with(b"\"")));
        hex(quote, out)?;
        for chunk in rest.utf8_chunks() {
            let mut text = chunk.valid();
            while let Some((at, special)) = text.char_indices().find(|&(_, c)| c == '\\' || c.is_control()) {
                out.write_str(&text[..at])?;
                let (bytes, after) = text[at..].split_at(special.len_utf8());
                match special {
                    '\\' => out.write_str("\\\\")?,
                    '\t' => out.write_str("\\t")?,
                    _ => hex(bytes.as_bytes(), out)?,
                }
                text = after;
            }
            out.write_str(text)?;
            hex(chunk.invalid(), out)?;
        }
        Ok(())
    }
}

/// A symbol of the BWT. `$` is always the terminator, so a string's own `$` is `\x24`; a space is `\x20`.
pub(super) struct Symbol(pub Option<u8>);

impl fmt::Display for Symbol {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            None => out.write_char('$'),
            Some(byte @ (b'$' | b' ')) => write!(out, "\\x{byte:02x}"),
            Some(byte) => Cell(&[byte]).fmt(out),
        }
    }
}

/// One byte on the command line: a character, or its number.
pub(super) fn parse_byte(text: &str) -> Result<u8, &'static str> {
    let byte = match (text.as_bytes(), text.strip_prefix("0x")) {
        (&[byte], _) if !byte.is_ascii_digit() => Some(byte),
        (_, Some(hex)) => u8::from_str_radix(hex, 16).ok(),
        _ => text.parse().ok(),
    };
    byte.ok_or("expected one ASCII character such as '#', or a number from 0 to 255")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_could_break_a_table_is_escaped() {
        assert_eq!(Cell("r1 \"Å\" $".as_bytes()).to_string(), "r1 \"Å\" $");
        assert_eq!(Cell(b"\"a\tb\\t\n\x1b\xff\xc2\x85").to_string(), r"\x22a\tb\\t\x0a\x1b\xff\xc2\x85");
        let symbols = [None, Some(b'$'), Some(b'A'), Some(b' '), Some(0xe9)].map(|symbol| Symbol(symbol).to_string());
        assert_eq!(symbols, ["$", r"\x24", "A", r"\x20", r"\xe9"]);
    }
}
