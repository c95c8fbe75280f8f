//! No archive may make the decoders or the inversion panic, hang or allocate much. Each input is read as it is, and
//! again with its checksums put right. Begin with a few small archives from `bwtdb pack` in the corpus.

use crate::archive::matches::{MatchDecoder, Reference};
use crate::archive::reader::Archive;
use crate::archive::sections::{Kind, Section};
use crate::archive::{names, qualities, reads};
use crate::error::Error::{Damaged, Invalid, NewerFormat};
use crate::error::Result;
use crate::runtime::{Job, Resources};

/// A few bytes can stand for millions of rows, which would only slow the search.
const MOST_ROWS: u64 = 20_000;

fn read(bytes: &[u8]) -> Result<()> {
    let mut archive = Archive::read(Box::new(std::io::Cursor::new(bytes.to_vec())), String::new())?;
    if archive.contents.table.rows > MOST_ROWS {
        return Ok(());
    }
    let (strings, mut records) = (archive.contents.collection.strings, 0);
    Job::run(&Resources::default().threads(1), |job| {
        archive.records(job, &std::env::temp_dir(), 0, |record, ends| {
            assert!(record.quality.is_empty() || record.quality.len() == record.sequence.len());
            records += u64::from(ends);
            Ok(())
        })
    })?;
    assert_eq!(records, strings);
    Ok(())
}

fn mend_checksums(bytes: &mut [u8]) -> Option<()> {
    let (mut rest, mut chain) = (bytes.get_mut(16..)?, 0);
    loop {
        let head = rest.split_off_mut(..33)?;
        let payload = rest.split_off_mut(..u32::from_le_bytes(*head[13..].first_chunk()?) as usize)?;
        head[17..25].copy_from_slice(&xxhash_rust::xxh3::xxh3_64(payload).to_le_bytes());
        chain = xxhash_rust::xxh3::xxh3_64_with_seed(&head[..25], chain);
        head[25..].copy_from_slice(&chain.to_le_bytes());
    }
}

/// Takes `data` for two bytes of a length, and then a payload of each of the models in turn.
fn check_payload(data: &[u8]) {
    let Some((&len, payload)) = data.split_first_chunk() else { return };
    let len = usize::from(u16::from_le_bytes(len));
    assert!(
        [names::decode, qualities::decode].iter().flat_map(|decode| decode(payload, len)).all(|text| text.len() == len)
    );
    let bases = crate::bwt::invert::Tape::new(None, 64).and_then(|mut tape| tape.push(&[0x1b; 64]).map(|()| tape));
    let (reference, count) = (reads::Reference { packed: bases.unwrap(), len: 255 }, len % 16);
    // The payload follows the names of a block of 16 reads.
    let no_names = names::encode(&[b'\n'; 16]);
    let block = [&[1, 16, 0, 0, 0][..], &(no_names.len() as u32).to_le_bytes(), &no_names, payload].concat();
    let decoded = reads::decode(&Section::new(Kind::Reads, 0, 16, block), count, &reference, len % 32 >= 16);
    assert!(decoded.map_or_else(|error| matches!(error, Damaged(_)), |records| records.len() == count));
    let (mut reference, mut symbols) = (Reference::new(1 << 20), 0);
    let Some(mut decoder) = MatchDecoder::new(payload) else { return };
    while let Some(string) = decoder.next(&mut reference).filter(|_| symbols < len) {
        assert!(!string.contains(&b'\n'));
        symbols += string.len() + 1;
    }
}

/// `data` is an archive. If it does not begin like one, it is a payload, which spares the search the way to it.
pub fn check(data: &[u8]) {
    if !data.starts_with(&crate::archive::sections::MAGIC[..2]) {
        return check_payload(data);
    }
    let mut mended = data.to_vec();
    mend_checksums(&mut mended);
    for bytes in [data, &mended] {
        assert!(matches!(read(bytes), Ok(()) | Err(Damaged(_) | Invalid(_) | NewerFormat { .. })));
    }
}

#[test]
fn mutated_archives_are_refused_or_invert() {
    let (folder, resources) = (crate::testing::folder(), Resources::default().threads(1));
    let (store, archive) = (folder.path().join("store"), folder.path().join("archive"));
    let reads = folder.path().join("reads.fq");
    let record =
        |i: usize| format!("@run7:{} x\n{}\n+\n{}\n", 990 + 3 * i, &"GATTACANTACA"[i % 5..], &"IIIIII5II##!"[i % 5..]);
    std::fs::write(&reads, (0..30).map(record).collect::<String>()).unwrap();
    let samples = [(false, false), (true, false), (false, true), (true, true)].map(|(all_arrays, qualities)| {
        let options = crate::BuildOptions { qualities, both_strands: qualities, force: true, ..Default::default() };
        crate::build(&store, [&reads], &options, &resources).unwrap();
        crate::pack(&store, &archive, &crate::PackOptions { all_arrays, ..Default::default() }, &resources).unwrap();
        std::fs::read(&archive).unwrap()
    });
    assert!(samples.iter().all(|sample| read(sample).is_ok()));
    super::mutate(&samples, 1500, check);
}

#[test]
fn mutated_payloads_are_refused_or_decode() {
    use crate::archive::sections::SectionReader;
    let released = std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/v2/deep-matches.bwtdb")).unwrap();
    let mut sections = SectionReader::new(&released[..], String::new()).unwrap();
    let matches = std::iter::repeat_with(|| sections.any().unwrap()).find(|section| section.kind == Kind::Matches);
    let text = b"run7:0990 x\nrun7:0993 y\n\nIII5#\n".repeat(3);
    let samples = [
        (text.len(), names::encode(&text)),
        (text.len(), qualities::encode(&text).unwrap()),
        (2000, matches.unwrap().payload[..600].to_vec()),
    ];
    super::mutate(&samples.map(|(len, payload)| [&(len as u16).to_le_bytes()[..], &payload].concat()), 600, check);
}
