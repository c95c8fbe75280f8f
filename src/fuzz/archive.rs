//! No archive may make the decoders or the inversion panic, hang or allocate much. Each input is read as it is, and
//! again with its checksums put right. Begin with a few small archives from `bwtdb pack` in the corpus.

use crate::archive::reader::Archive;
use crate::error::Error::{Damaged, Invalid, NewerFormat};
use crate::error::Result;
use crate::runtime::{Job, Resources};

/// A few bytes can stand for millions of rows, which would only slow the search.
const MOST_ROWS: u64 = 20_000;

fn read(bytes: &[u8]) -> Result<()> {
    let archive = Archive::read(Box::new(std::io::Cursor::new(bytes.to_vec())), String::new())?;
    if archive.contents.table.rows > MOST_ROWS {
        return Ok(());
    }
    let (strings, mut records) = (archive.contents.collection.strings, 0);
    Job::run(&Resources::default().threads(1), |job| {
        archive.records(job, &std::env::temp_dir(), 0, |record| {
            assert!(record.quality.is_empty() || record.quality.len() == record.sequence.len());
            records += 1;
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

/// `data` is the archive.
pub fn check(data: &[u8]) {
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
