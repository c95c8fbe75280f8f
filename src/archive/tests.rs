//! Each coder by itself. Whole archives are tested with `pack` and `unpack`.

use fastrand::Rng;

use super::contents::Form;
use super::groups::{Groups, MOST_SAMPLES};
use super::{names, qualities, runs};
use crate::store::proto::{Rows, Sample, Table};

#[test]
fn runs_decode_to_what_was_encoded() {
    let mut rng = Rng::with_seed(1);
    for codes in (1..=10).chain([16, 17, 100, 255, 256]) {
        for len in [1, 2, 17, 3000] {
            let scale = rng.u32(1..10);
            let run = || {
                vec![
                    rng.usize(..codes) as u8;
                    {
                        let most = 1 << rng.u32(..scale);
                        rng.usize(1..=most)
                    }
                ]
            };
            let bwt: Vec<u8> = std::iter::repeat_with(run).flatten().take(len).collect();
            let bytes = runs::encode(&bwt, codes);
            assert_eq!(runs::decode(&bytes, codes, len), Some(bwt));
            assert_eq!(runs::decode(&bytes[..bytes.len() - 1], codes, len), None);
        }
    }
    let longest = vec![3; 1 << runs::LENGTH_BITS];
    assert!(runs::decode(&runs::encode(&longest, 6), 6, longest.len()) == Some(longest));
}

#[test]
fn any_bytes_decode_to_the_asked_number_of_codes_or_to_nothing() {
    let (mut rng, mut decoded) = (Rng::with_seed(2), 0);
    for _ in 0..1500 {
        let (codes, len) = ([1, 2, 6, 9, 200][rng.usize(..5)], rng.usize(1..20));
        let bytes: Vec<u8> = (0..rng.usize(..9)).map(|_| rng.u8(..)).collect();
        if let Some(bwt) = runs::decode(&bytes, codes, len) {
            assert!(bwt.len() == len && bwt.iter().all(|&code| usize::from(code) < codes));
            decoded += 1;
        }
    }
    assert!(decoded > 0);
}

#[test]
fn names_and_qualities_decode_to_what_was_encoded_wherever_they_are_cut() {
    let mut rng = Rng::with_seed(6);
    let pieces: [&[u8]; 12] = [b"\n", b"\n", b":", b" ", b"0", b"00", b"7", b"999999999", b"r", b"Zx", b"~", b"\0"];
    for round in 0..150 {
        let kinds = &pieces[round % 3 * 2..rng.usize(5..=pieces.len())];
        let mut text: Vec<u8> = (0..rng.usize(..400)).flat_map(|_| kinds[rng.usize(..kinds.len())]).copied().collect();
        let coded = qualities::encode(&text).unwrap();
        assert_eq!(qualities::decode(&coded, text.len()).as_ref(), Some(&text));
        assert_eq!(qualities::decode(&coded[..coded.len() - 1], text.len()), None);

        text.insert(rng.usize(..=text.len()), 0xe9);
        assert_eq!(qualities::encode(&text), None);
        let coded = names::encode(&text);
        assert_eq!(names::decode(&coded, text.len()).as_ref(), Some(&text));
        assert_eq!(names::decode(&coded[..coded.len() - 1], text.len()), None);
    }
}

#[test]
fn names_that_count_up_take_next_to_nothing() {
    let text: String =
        (0..5000).map(|read| format!("SRR1.{read} machine:1:{} length=72\n", 90_000 - 3 * read)).collect();
    assert!(names::encode(text.as_bytes()).len() < 5000 / 4);
}

#[test]
fn a_group_holds_the_most_samples_and_no_more() {
    let table = Table { alphabet: b"A".to_vec(), sampled: true, ..Table::default() };
    let groups = Groups { table: &table, form: Form::Bwt };
    for count in [0, MOST_SAMPLES as u64, MOST_SAMPLES as u64 + 1] {
        let samples =
            (0..count).map(|i| Sample { row: (1 << 40) + 2 * i, string: i << 20, offset: !(i as u32) }).collect();
        let rows = Rows { bwt: vec![1; 1 << 19], samples, ..Rows::default() };
        let decoded = groups.decode(groups.encode(1 << 40, &rows).unwrap()).ok();
        assert!(decoded == (count <= MOST_SAMPLES as u64).then_some(rows));
    }
}

/// Reads from either strand of a small genome, with substitutions, other symbols, junk at their ends, and empty ones.
pub(crate) fn deep_reads(rng: &mut Rng, count: usize) -> Vec<Vec<u8>> {
    let genome: Vec<u8> = (0..700).map(|_| b"ACGT"[rng.usize(..4)]).collect();
    let read = |_| {
        let mut read = genome[rng.usize(..620)..][..if rng.u8(..30) == 0 { rng.usize(..3) } else { 80 }].to_vec();
        if rng.bool() {
            read = read
                .iter()
                .rev()
                .map(|base| b"TGCA"[b"ACGT".iter().position(|known| known == base).unwrap()])
                .collect();
        }
        read.iter_mut().filter(|_| rng.u16(..300) == 0).for_each(|symbol| *symbol = b'N');
        if rng.u8(..12) == 0 {
            read.splice(read.len() / 2..read.len() * 2 / 3, (0..rng.usize(..20)).map(|_| b"ACGT"[rng.usize(..4)]));
        }
        read
    };
    (0..count).map(read).collect()
}
