use std::io::{self, Cursor, Read, Write};
use std::path::Path;

use super::{ROOM, assert_refused, outcome, records};
use crate::error::Error;
use crate::input::{Room, Rules, read_from};

fn drain(mut encoder: impl Read) -> Vec<u8> {
    let mut packed = Vec::new();
    encoder.read_to_end(&mut packed).unwrap();
    packed
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    drain(flate2::read::GzEncoder::new(bytes, flate2::Compression::fast()))
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    drain(bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast()))
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    drain(liblzma::read::XzEncoder::new(bytes, 1))
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::stream::read::Encoder::new(bytes, 1).unwrap();
    encoder.include_checksum(true).unwrap();
    drain(encoder)
}

type Pack = fn(&[u8]) -> Vec<u8>;
const PACKERS: [Pack; 4] = [gzip, bzip2, xz, zstd];

#[test]
fn bgzf_must_end_with_its_empty_block_and_gzip_may_be_padded() {
    let block =
        |bytes: &[u8]| drain(flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0").read(bytes, flate2::Compression::fast()));
    assert_eq!(outcome([block(b">a\nAC"), block(b"GT\n"), block(b"")].concat()), "ACGT|");
    assert_refused([block(b">a\nAC"), block(b""), block(b"GT\n")].concat(), "the file is truncated");
    assert_eq!(outcome([block(b">a\nAC"), gzip(b"GT\n"), vec![0; 512]].concat()), "ACGT|");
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
        assert_refused(pack(b"BAM\x01"), "samtools fastq");
    }
    let skippable = b"\x50\x2a\x4d\x18\x01\0\0\0x".to_vec();
    assert_eq!(outcome([skippable, zstd(b"AC\n")].concat()), "AC|");
}

#[test]
fn damage_never_passes_for_other_strings() {
    for pack in PACKERS {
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
        let source = Box::new(Cursor::new(bytes));
        let summary = read_from(source, Path::new("in"), Rules::default(), &room, &mut |_, _| Ok(()));
        assert_eq!(summary.unwrap().strings, 2);
    }
}

#[test]
fn the_consumer_can_stop_while_the_pipe_is_open() {
    let (reader, mut writer) = io::pipe().unwrap();
    writer.write_all(&gzip(&b">a\nAC\n".repeat(50_000))).unwrap();
    let mut stop = |_: &[u8], _: &[u8]| Err(Error::Interrupted);
    let result = read_from(Box::new(reader), Path::new("-"), Rules::default(), &ROOM, &mut stop);
    assert!(matches!(result, Err(Error::Interrupted)));
}
