use std::io::Cursor;
use std::path::Path;

use super::samples::{PACKERS, bgzf, bgzf_block, bzip2, gzip, xz, zstd};
use super::{ROOM, assert_refused, outcome, records};
use crate::error::Error;
use crate::input::{Reader, Room, Rules};

#[test]
fn bgzf_without_its_end_block_gets_a_warning_and_gzip_may_be_padded() {
    let (first, second, end) = (bgzf_block(b">a\nAC"), bgzf_block(b"GT\n"), bgzf_block(b""));
    let (plain, zeros) = (gzip(b"GT\n"), vec![0; 512]);
    for (parts, warns) in [
        ([&first, &second, &end], false),
        ([&first, &end, &second], true),
        ([&first, &second, &zeros], true),
        ([&first, &plain, &zeros], false),
        ([&gzip(b">a\nAC"), &end, &second], true),
    ] {
        let (found, summary) = records(Cursor::new(parts.map(Vec::clone).concat()), "in", Rules::default()).unwrap();
        assert_eq!((&found[0].1[..], summary.lacks_end_block), (&b"ACGT"[..], warns));
    }
    for length in 1..second.len() {
        assert_refused([&first, &second[..length]].concat(), "the file is truncated");
    }
}

#[test]
fn a_damaged_bgzf_block_never_passes_for_other_strings() {
    let whole = bgzf(b">a\nACGTTGCA\n").repeat(2);
    for (at, bit) in (2..whole.len()).flat_map(|at| [(at, 1), (at, 32)]) {
        let mut damaged = whole.clone();
        damaged[at] ^= bit;
        let result = outcome(damaged);
        assert!(result == "ACGTTGCA|ACGTTGCA|" || result.starts_with("in: "), "{result}");
    }
}

#[test]
fn every_member_is_read() {
    let long = "ACGT".repeat(100_000);
    for pack in PACKERS {
        let parts = [">a\nA", "", "C\n>b\n", &long].map(|part| pack(part.as_bytes()));
        assert!(outcome(parts.concat()) == format!("AC|{long}|"));
        assert_eq!(outcome(pack(b"")), "");
        assert_eq!(outcome(pack(&gzip(b">a\nAC\n"))), "AC|");
        assert_refused(pack(&xz(b">a\nAC\n")), "compressed several times");
        assert_refused(pack(b"CRAM\x03"), "samtools fastq");
    }
    let skippable = b"\x50\x2a\x4d\x18\x01\0\0\0x".to_vec();
    assert_eq!(outcome([skippable, zstd(b"AC\n")].concat()), "AC|");
}

#[test]
fn damage_never_passes_for_other_strings() {
    for pack in [gzip, bzip2, xz, zstd] {
        let member = pack(b">a\nACGTTGCA\n");
        let whole = member.repeat(2);
        for length in (10..whole.len()).filter(|&length| length != member.len()) {
            assert_refused(&whole[..length], "truncated");
        }
        for at in 10..whole.len() {
            let mut damaged = whole.clone();
            damaged[at] ^= 4;
            let result = outcome(damaged);
            assert!(result == "ACGTTGCA|ACGTTGCA|" || result.starts_with("in: "), "{result}");
        }
        assert_refused([&member[..], b">b\nACGTACGTACGT\n"].concat(), "data is damaged");
    }
}

#[test]
fn a_window_over_the_budget_is_refused_in_any_member() {
    // Only decoders look at these sizes, so editing headers saves the memory of a real encoder.
    let mut wide_zstd = zstd(b"GT\n");
    wide_zstd[5] = (24 - 10) << 3;
    let mut wide_xz = xz(b"GT\n");
    wide_xz[16] = (24 - 12) << 1;
    let mut sum = flate2::Crc::new();
    sum.update(&wide_xz[12..20]);
    wide_xz[20..24].copy_from_slice(&sum.sum().to_le_bytes());

    for bytes in [[zstd(b"AC\n"), wide_zstd].concat(), [xz(b"AC\n"), wide_xz].concat()] {
        let error = records(Cursor::new(bytes.clone()), "in", Rules::default()).unwrap_err();
        assert!(matches!(error, Error::Memory { needed, .. } if needed == 160 << 20), "{error}");
        let room = Room { decoder_bytes: 16 << 20, ..ROOM };
        let mut reader = Reader::of(Box::new(Cursor::new(bytes)), Path::new("in"), Rules::default(), room).unwrap();
        reader.fill(&mut Default::default(), 1 << 20).unwrap();
        assert_eq!(reader.summary().strings, 2);
    }
}
