//! Turns UTF-16 and UTF-32, as Windows programs write them, into UTF-8, and back.
//!
//! The usual transcoding crates put U+FFFD for a damaged character, which would then be indexed.

use std::io::{self, BufRead, Read};

use super::ahead::Ahead;

#[derive(Clone, Copy)]
pub(super) struct Encoding {
    /// Bytes in a code unit.
    pub width: usize,
    pub big_endian: bool,
}

impl Encoding {
    fn of(head: &[u8]) -> Option<Self> {
        let all = [(4, false), (4, true), (2, false), (2, true)];
        all.map(|(width, big_endian)| Self { width, big_endian }).into_iter().find(|encoding| {
            let mut units = head.chunks_exact(encoding.width).map(|unit| encoding.value(unit));
            // Without a byte-order mark, only a run of widened ASCII gives it away.
            units.clone().next() == Some(0xfeff)
                || units.len() >= 4 && units.all(|unit| matches!(unit, 9 | 10 | 13 | 32..127))
        })
    }

    fn value(self, unit: &[u8]) -> u32 {
        let shift_in = |value, &byte| value << 8 | u32::from(byte);
        if self.big_endian { unit.iter().fold(0, shift_in) } else { unit.iter().rfold(0, shift_in) }
    }

    /// The first character of `bytes`, and how many of them it takes.
    fn first(self, bytes: &[u8]) -> Option<(char, usize)> {
        let unit = self.value(bytes.get(..self.width)?);
        match char::from_u32(unit) {
            None if self.width == 2 => {
                let pair = [unit as u16, self.value(bytes.get(2..4)?) as u16];
                Some((char::decode_utf16(pair).next()?.ok()?, 4))
            }
            character => Some((character?, self.width)),
        }
    }
}

/// `bytes` in UTF-8 if they are in a wider encoding, which comes with them, and otherwise as they are.
pub(super) fn open(mut bytes: Ahead) -> io::Result<(Ahead, Option<Encoding>)> {
    Ok(match Encoding::of(bytes.head(16)?) {
        Some(encoding) => (Ahead::new(Box::new(Narrowed { bytes, encoding })), Some(encoding)),
        None => (bytes, None),
    })
}

/// Read only by an [`Ahead`], which always has space for a whole character.
struct Narrowed {
    bytes: Ahead,
    encoding: Encoding,
}

impl Read for Narrowed {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let input = self.bytes.peek(4)?;
        let (mut read, mut written) = (0, 0);
        while let Some((character, length)) = self.encoding.first(&input[read..])
            && written + character.len_utf8() <= out.len()
        {
            written += character.encode_utf8(&mut out[written..]).len();
            read += length;
        }
        if read == 0 && !input.is_empty() {
            let bits = 8 * self.encoding.width;
            return Err(io::Error::other(format!("the UTF-{bits} text is damaged or truncated")));
        }
        self.bytes.consume(read);
        Ok(written)
    }
}

/// Undoes [`open`], for text that comes in any pieces.
pub(super) struct Widener {
    encoding: Option<Encoding>,
    /// The start of a character whose rest is still to come.
    narrow: Vec<u8>,
    wide: Vec<u8>,
}

impl Widener {
    pub fn new(encoding: Option<Encoding>) -> Widener {
        Widener { encoding, narrow: Vec::new(), wide: Vec::new() }
    }

    /// Bytes that are not UTF-8 are dropped. Only damage brings them, which the MD5 then shows.
    pub fn widen<'a>(&'a mut self, text: &'a [u8]) -> &'a [u8] {
        let Some(Encoding { width, big_endian }) = self.encoding else { return text };
        self.narrow.extend_from_slice(text);
        self.wide.clear();
        let mut put = |unit: u32| match big_endian {
            true => self.wide.extend_from_slice(&unit.to_be_bytes()[4 - width..]),
            false => self.wide.extend_from_slice(&unit.to_le_bytes()[..width]),
        };
        let mut rest = 0;
        for chunk in self.narrow.utf8_chunks() {
            match width {
                2 => chunk.valid().encode_utf16().for_each(|unit| put(unit.into())),
                _ => chunk.valid().chars().for_each(|character| put(character.into())),
            }
            rest = chunk.invalid().len();
        }
        self.narrow.drain(..self.narrow.len() - rest);
        &self.wide
    }
}
