//! Random records are written in random styles and read back through reads of random sizes.

use std::io::{self, Cursor, Read};

use fastrand::Rng;

use super::{Records, records};
use crate::input::text::HEAD;
use crate::input::{InputFormat, Rules, Summary};

const FORMATS: [InputFormat; 3] = [InputFormat::Fasta, InputFormat::Fastq, InputFormat::Lines];

pub(super) struct Trickle {
    bytes: Cursor<Vec<u8>>,
    most: usize,
    rng: Rng,
}

impl Trickle {
    /// Gives `bytes` at most `most` at a time.
    pub fn new(bytes: &[u8], most: usize) -> Trickle {
        Trickle { bytes: Cursor::new(bytes.to_vec()), most, rng: Rng::with_seed(0) }
    }
}

impl Read for Trickle {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let size = self.rng.usize(1..=self.most).min(out.len());
        self.bytes.read(&mut out[..size])
    }
}

/// Reads `body` at most `most` bytes at a time, after a first record that fills the head: the
/// head is always buffered whole, so splits in it would never reach the parser.
fn read_split(format: InputFormat, body: &[u8], most: usize) -> Result<(Records, Summary), String> {
    let padding = "x".repeat(HEAD);
    let first = match format {
        InputFormat::Fasta => format!(">{padding}\n"),
        InputFormat::Fastq => format!("@{padding}\n+\n"),
        _ => format!("\n{padding}\n"),
    };
    let rest = Trickle::new(body, most);
    records(Cursor::new(first).chain(rest), "in", Rules::default()).map_err(|error| error.to_string())
}

fn word(rng: &mut Rng, alphabet: &[u8], length: usize) -> Vec<u8> {
    (0..length).map(|_| alphabet[rng.usize(..alphabet.len())]).collect()
}

/// A file's text and the records that it stands for.
fn sample(rng: &mut Rng, format: InputFormat) -> (Vec<u8>, Records) {
    let (mut lines, mut expected) = (Vec::new(), Records::new());
    let untidy = rng.bool();
    for _ in 0..rng.usize(..12) {
        let length = rng.usize(..70);
        if format == InputFormat::Lines {
            lines.push(word(rng, b"ACgt$ \t#\xe9\0", length));
            expected.push((Vec::new(), lines[lines.len() - 1].clone()));
            continue;
        }
        let name = [word(rng, b"r1 @+>\xe9", length % 20), b"x".to_vec()].concat();
        let sequence = word(rng, if untidy { b"ACGTacgun*-." } else { b"ACGTN" }, length);
        let width = if untidy { rng.usize(1..90) } else { 90 };
        let mark = if format == InputFormat::Fasta { b">" } else { b"@" };
        lines.push([mark, &name[..]].concat());
        for part in sequence.chunks(width) {
            let mut line = part.to_vec();
            if untidy && rng.bool() {
                line.insert(rng.usize(..=part.len()), b" \t"[rng.usize(..2)]);
            }
            lines.push(line);
        }
        if format == InputFormat::Fastq {
            lines.push([&b"+"[..], if rng.bool() { &name[..] } else { b"" }].concat());
            lines.extend(word(rng, b"@+!~#;>I", length).chunks(width).map(<[u8]>::to_vec));
        }
        if untidy {
            lines.extend(rng.choice([&b""[..], b" ", b"# note", b";"]).map(<[u8]>::to_vec));
        }
        expected.push((name, sequence.to_ascii_uppercase()));
    }
    let ends = match (untidy, format) {
        (false, _) => &["\n"][..],
        (true, InputFormat::Lines) => &["\n", "\r\n"],
        (true, _) => &["\n", "\r\n", "\r", " \n"],
    };
    let mut text = Vec::new();
    for line in lines {
        text.extend(line);
        text.extend(ends[rng.usize(..ends.len())].bytes());
    }
    (text, expected)
}

#[test]
fn what_is_written_is_read_back() {
    let mut rng = Rng::with_seed(1);
    for format in FORMATS.repeat(300) {
        let (text, expected) = sample(&mut rng, format);
        for most in [1, 7, 300, HEAD] {
            let (found, summary) = read_split(format, &text, most).unwrap();
            let padding = if format == InputFormat::Lines { 2 } else { 1 };
            assert_eq!(found[padding..], expected, "{}", text.escape_ascii());
            let symbols = found.iter().map(|(_, string)| string.len() as u64).sum();
            let strings = found.len() as u64;
            assert_eq!((summary.format, summary.strings, summary.symbols), (Some(format), strings, symbols));
            let lines: Vec<u8> = found.iter().flat_map(|(_, string)| [string, &b"\n"[..]].concat()).collect();
            assert_eq!(summary.digest, xxhash_rust::xxh3::xxh3_64(&lines));
        }
    }
}

/// Reading a byte at a time never takes the fast path, so this compares it with the general one.
#[test]
fn damaged_text_reads_the_same_however_it_is_split() {
    let mut rng = Rng::with_seed(2);
    let mut refused = 0;
    for format in FORMATS.repeat(700) {
        let (mut text, _) = sample(&mut rng, format);
        for _ in 0..rng.usize(1..4) {
            let start = rng.usize(..=text.len());
            let end = text.len().min(start + rng.usize(..3));
            let length = rng.usize(..3);
            text.splice(start..end, word(&mut rng, b"\n\r@+> Aa#\0\x1a", length));
        }
        let whole = read_split(format, &text, HEAD);
        assert!(whole == read_split(format, &text, 1), "{}", text.escape_ascii());
        refused += usize::from(whole.is_err());
    }
    assert!((300..1800).contains(&refused), "{refused} refusals: the test has lost its balance");
}
