//! No input may panic, break a promise about the strings, or read differently when it is split
//! differently. Single-byte reads never take the fast path, so that is compared too.
#![no_main]
#![allow(dead_code, unused_imports)]

#[path = "../../src/error.rs"]
mod error;
#[path = "../../src/input/mod.rs"]
mod input;

use std::io::{self, Cursor, Read};
use std::path::Path;

use input::{InputFormat, Room, Rules};

/// The head of a file is always buffered whole, so splits only reach the parser after it.
const HEAD: usize = 64 << 10;
const LONGEST: usize = 300;

struct Trickle(Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let size = self.1.min(out.len());
        self.0.read(&mut out[..size])
    }
}

/// A digest of the records, or the error's message.
fn read(start: &[u8], body: &[u8], step: usize, rules: Rules) -> Result<u32, String> {
    let source = Cursor::new(start.to_vec()).chain(Trickle(Cursor::new(body.to_vec()), step));
    let longest = if start.first() == Some(&b'\n') { HEAD } else { LONGEST };
    let room = Room { longest, memory_for: &|size| size, decoder_bytes: 1 << 20 };
    let mut digest = flate2::Crc::new();
    let (mut strings, mut symbols, mut tidy) = (0, 0, true);
    let mut each = |name: &[u8], sequence: &[u8]| {
        assert!(sequence.len() <= longest);
        assert!(!name.contains(&b'\n') && !sequence.contains(&b'\n'));
        if sequence.len() < HEAD {
            assert!(!rules.dna || sequence.iter().all(|symbol| b"ACGTN".contains(symbol)));
            tidy &= sequence.iter().all(|symbol| {
                symbol.is_ascii_uppercase()
                    || rules.keep_case && symbol.is_ascii_lowercase()
                    || b"*-.=?~".contains(symbol)
            });
        }
        for part in [name, b"\n", sequence, b"\n"] {
            digest.update(part);
        }
        (strings, symbols) = (strings + 1, symbols + sequence.len() as u64);
        Ok(())
    };
    let summary = input::read_from(Box::new(source), Path::new("in"), rules, &room, &mut each)
        .map_err(|error| error.to_string())?;
    assert_eq!((summary.strings, summary.symbols), (strings, symbols));
    assert!(tidy || summary.format == Some(InputFormat::Lines));
    Ok(digest.sum())
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, body @ ..] = data else { return };
    let rules = Rules { format: None, keep_case: choice & 4 != 0, dna: choice & 8 != 0 };
    let (before, after) = match choice & 3 {
        0 => {
            // Where a decoder notices damage depends on how it is fed, so only strings compare.
            assert_eq!(read(b"", body, 1, rules).ok(), read(b"", body, HEAD, rules).ok());
            return;
        }
        1 => (">", "\n"),
        2 => ("@", "\n+\n"),
        _ => ("\n", "\n"),
    };
    let start = [before.as_bytes(), &[b'A'; HEAD], after.as_bytes()].concat();
    let step = 1 + usize::from(choice >> 4);
    assert_eq!(read(&start, body, step, rules), read(&start, body, HEAD, rules));
});
