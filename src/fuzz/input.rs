//! No input may panic, break a promise about the strings, or read differently when it is split
//! differently. Single-byte reads never take the fast path, so that is compared too.

use std::io::{self, Cursor, Read};
use std::path::Path;

use crate::input::{InputFormat, Reader, Room, Rules, Summary};
use crate::store::Records;

/// The head of a file is always buffered whole, so splits only reach the parser after it.
const HEAD: usize = 64 << 10;
const LONGEST: usize = 300;
/// A few compressed bytes can stand for gigabytes, which would only slow the search.
const MOST_BYTES: usize = 4 << 20;

/// The first byte of `data` chooses the options and how the rest is read.
pub fn check(data: &[u8]) {
    let [choice, body @ ..] = data else { return };
    let [keep_case, dna, both_strands, qualities] = [4, 8, 16, 32].map(|bit| choice & bit != 0);
    let rules = Rules { format: None, keep_case, dna, both_strands, qualities, originals: false };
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
    let step = [1, 2, 3, 11][usize::from(choice >> 6)];
    assert_eq!(read(&start, body, step, rules), read(&start, body, HEAD, rules));
}

struct Trickle(Cursor<Vec<u8>>, usize);

impl Read for Trickle {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let size = self.1.min(out.len());
        self.0.read(&mut out[..size])
    }
}

/// The records and what was said of them, or the error's message.
fn read(start: &[u8], body: &[u8], step: usize, rules: Rules) -> Result<(Records, Summary), String> {
    let source = Cursor::new(start.to_vec()).chain(Trickle(Cursor::new(body.to_vec()), step));
    let longest = if start.first() == Some(&b'\n') { HEAD } else { LONGEST };
    let room = Room { longest, memory_for: &|size| size, decoder_bytes: 1 << 20, scratch: None };
    let mut reader = Reader::of(Box::new(source), Path::new("in"), rules, room).map_err(|error| error.to_string())?;
    let mut records = Records::default();
    reader.fill(&mut records, MOST_BYTES).map_err(|error| error.to_string())?;
    if !reader.is_finished() {
        return Err("too large".into());
    }

    let (summary, strands) = (reader.summary(), 1 + u64::from(rules.both_strands));
    assert_eq!(
        (strands * summary.strings, strands * summary.symbols),
        (records.len() as u64, records.text.len() as u64)
    );
    assert_eq!(records.qualities.len(), if rules.qualities { records.text.len() } else { 0 });
    assert!(records.qualities.iter().all(u8::is_ascii_graphic));
    assert!(!records.names.contains(&b'\n') && !records.text.contains(&b'\n'));
    for sequence in records.iter().map(|record| record.sequence).filter(|sequence| sequence.len() != HEAD) {
        assert!(sequence.len() <= longest);
        assert!(!rules.dna || sequence.iter().all(|symbol| b"ACGTN".contains(symbol)));
        let tidy = |symbol: &u8| {
            symbol.is_ascii_uppercase() || rules.keep_case && symbol.is_ascii_lowercase() || b"*-.=?~".contains(symbol)
        };
        assert!(summary.format == Some(InputFormat::Lines) || sequence.iter().all(tidy));
    }
    Ok((records, summary))
}

#[test]
fn mutated_inputs_keep_their_promises() {
    use crate::input::tests::samples::{ALIGNMENTS, PACKERS, bam, sam};
    let texts = [">a b\nACGU\nac\n>\n", "@a\nACGT\n+a\n@III\n@b c\nTnr\n+\n+II\n", "AC GT\r\n\nlower\n"];
    let mut files: Vec<Vec<u8>> = vec![sam(&ALIGNMENTS), bam(&ALIGNMENTS)];
    files.extend(texts.map(Vec::from));
    files.extend(PACKERS.map(|pack| pack(texts[1].as_bytes())));
    let mut rng = fastrand::Rng::with_seed(1);
    let mut sample = |kind: u8, body: &[u8]| [&[rng.u8(..) & !3 | kind], body].concat();
    let mut samples: Vec<Vec<u8>> = files.iter().cycle().take(4 * files.len()).map(|file| sample(0, file)).collect();
    samples.extend((1..=3).zip(texts).cycle().take(12).map(|(kind, text)| sample(kind, text.as_bytes())));
    super::mutate(&samples, 3000, check);
}
