//! Strings that come in pieces are compared with the same strings read whole.

use std::io::{Cursor, Read};
use std::path::Path;

use fastrand::Rng;

use super::ROOM;
use super::random::Trickle;
use crate::input::text::HEAD;
use crate::input::{Given, InputFormat, Reader, Room, Rules, Summary};
use crate::store::Records;

/// Adds a batch, whose last record may be open, to those before it.
fn join(all: &mut Records, batch: &Records) {
    all.name_ends.extend(batch.name_ends.iter().map(|end| end + all.names.len() as u64));
    all.text_ends.extend(batch.text_ends.iter().map(|end| end + all.text.len() as u64));
    all.names.extend(&batch.names);
    all.text.extend(&batch.text);
}

/// Reads in batches of `bytes`. The head is always buffered whole, and what follows it trickles in.
fn read(text: &[u8], rules: Rules, room: Room, bytes: usize) -> Result<(Records, Summary), String> {
    let (head, rest) = text.split_at(text.len().min(HEAD));
    let source = Cursor::new(head.to_vec()).chain(Trickle::new(rest, bytes));
    let mut reader = Reader::of(Box::new(source), Path::new("in"), rules, room).map_err(|error| error.to_string())?;
    let mut all = Records::default();
    while !reader.is_finished() {
        let mut batch = Records::default();
        reader.fill(&mut batch, bytes).map_err(|error| error.to_string())?;
        join(&mut all, &batch);
    }
    Ok((all, reader.summary()))
}

fn rules(rng: &mut Rng) -> Rules {
    Rules { keep_case: rng.bool(), dna: rng.u8(..4) == 0, both_strands: rng.bool(), ..Rules::default() }
}

/// Strings in which one symbol, anywhere, may decide what the string or the whole input is taken for.
fn strings(rng: &mut Rng) -> Vec<Vec<u8>> {
    let string = |_| {
        let alphabet = [&b"ACG"[..], b"ACG", b"CG", b"acgN", b"ACGT", b"ACGU", b"MKVLEQ"][rng.usize(..7)];
        let longest = [5, 40, 400, 400, 12_000][rng.usize(..5)];
        let mut string: Vec<u8> = (0..rng.usize(..longest)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
        if rng.bool() {
            string.insert(rng.usize(..=string.len()), b"TUutAR"[rng.usize(..6)]);
        }
        string
    };
    (0..5).map(string).collect()
}

#[test]
fn fasta_and_lines_read_the_same_in_pieces() {
    let (folder, mut rng) = (crate::testing::folder(), Rng::with_seed(1));
    let in_pieces = Room { longest: 1, scratch: Some(folder.path()), ..ROOM };
    for round in 0..300 {
        let (is_fasta, rules) = (round % 2 == 0, rules(&mut rng));
        let mut text = if is_fasta { format!(">{}\n", " ".repeat(HEAD)).into_bytes() } else { Vec::new() };
        for (number, string) in strings(&mut rng).iter().enumerate() {
            let end = ["\n", "\r\n"][rng.usize(..2)];
            let width = if is_fasta && rng.bool() { rng.usize(1..90) } else { usize::MAX };
            text.extend(if is_fasta { format!(">{number} x\n") } else { String::new() }.bytes());
            string.chunks(width).for_each(|line| text.extend([line, end.as_bytes()].concat()));
        }
        if !is_fasta {
            // Every byte-order mark is dropped, so these fill the head and add nothing.
            text.splice(..0, "\n\n".bytes().chain("\u{feff}".repeat(HEAD / 3).bytes()));
        }
        let whole = read(&text, rules, ROOM, 1 << 20).unwrap();
        for bytes in [3, 100, 5000] {
            assert!(read(&text, rules, in_pieces, bytes).unwrap() == whole, "round {round}, {bytes} bytes");
        }
    }
}

#[test]
fn given_strings_are_the_same_in_pieces() {
    let (folder, mut rng) = (crate::testing::folder(), Rng::with_seed(2));
    let room = Room { longest: 1, scratch: Some(folder.path()), ..ROOM };
    for round in 0..200 {
        let (strings, rules) = (strings(&mut rng), Rules { format: Some(InputFormat::Lines), ..rules(&mut rng) });
        let bytes = [3, 100, 5000][round % 3];
        let (mut given, mut all) = (Given::new(Path::new("in"), rules, room, bytes).unwrap(), Records::default());
        let mut store = |batch: &Records| {
            join(&mut all, batch);
            Ok(())
        };
        for string in &strings {
            let (start, rest) = string.split_at(rng.usize(..=string.len()));
            given.push(start, false, &mut store).and_then(|()| given.push(rest, true, &mut store)).unwrap();
        }
        join(&mut all, given.rest());
        let whole = read(&crate::testing::naive::lines(&strings), rules, ROOM, 1 << 20).unwrap();
        assert!((all, given.summary(InputFormat::Lines)) == whole, "round {round}");
    }
}

#[test]
fn a_record_among_plain_lines_is_noticed_in_pieces() {
    let folder = crate::testing::folder();
    let room = Room { scratch: Some(folder.path()), ..ROOM };
    let text = |line: &str| format!("{}\n>a\n{line}\n", "x".repeat(HEAD)).into_bytes();
    let bases = "ACGT".repeat(50);
    assert!(read(&text(&format!(" {bases} ")), Rules::default(), room, 3).unwrap_err().contains("looks like FASTA"));
    assert_eq!(read(&text(&format!("{bases} and so on")), Rules::default(), room, 3).unwrap().1.strings, 3);
}
