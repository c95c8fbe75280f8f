//! No archive may make the decoders or the inversion panic, hang or allocate much. Each input is read as it is, and
//! again with its checksums put right. Begin with a few small archives from `bwtdb pack` in the corpus.

use crate::archive::{contents, groups, records, sections};
use crate::bwt::invert;
use crate::error::Error::{Damaged, Invalid, NewerFormat};
use crate::error::Result;
use crate::runtime::{Job, Resources};

/// A few bytes can stand for millions of rows, which would only slow the search.
const MOST_ROWS: u64 = 20_000;

fn read(bytes: &[u8]) -> Result<()> {
    let mut sections = sections::SectionReader::new(bytes, String::new())?;
    let (contents::Contents { table, collection, .. }, form) = contents::Contents::read(&mut sections)?;
    let (groups, scratch) = (groups::Groups { table: &table, form }, std::env::temp_dir());
    let mut inverter = invert::Inverter::new(&table, &collection, 8 << 20, &scratch)?;
    let mut row = 0;
    while row < table.rows {
        let rows = groups.decode(groups.read(row, &mut sections)?)?;
        row += rows.bwt.len() as u64;
        if row > MOST_ROWS {
            return Ok(());
        }
        inverter.push(&rows)?;
    }
    let mut symbols = 0;
    let mut count = |piece: invert::Piece| {
        symbols += piece.symbols.len() as u64 + u64::from(piece.ends_string);
        Ok(())
    };
    Job::run(&Resources::default().threads(1), |job| inverter.run(job, &mut count))?;
    assert_eq!(symbols, table.rows);

    let mut lines = records::LineReader::new(&mut sections, form);
    let each = if form == contents::Form::All { 2 } else { 1 };
    (0..each * collection.strings).try_for_each(|_| lines.pieces(1 << 20, |_| {}))?;
    lines.finish()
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
    crate::build_from_strings(&store, ["GATTACA", "", "TACAN", "GATTACA"], &Default::default(), &resources).unwrap();
    let samples = [false, true].map(|all_arrays| {
        let mut options = crate::PackOptions::default();
        options.all_arrays |= all_arrays;
        crate::pack(&store, &archive, &options, &resources).unwrap();
        std::fs::read(&archive).unwrap()
    });
    assert!(samples.iter().all(|sample| read(sample).is_ok()));
    super::mutate(&samples, 1500, check);
}
