//! `verify` on stores that are written from the definitions, without the builder, and then made wrong.

use std::path::Path;

use fastrand::Rng;
use xxhash_rust::xxh3::xxh3_64;

use super::verify::{VerifyOptions, verify};
use crate::runtime::Job;
use crate::store::proto::{Batch, Input, Manifest, Options, Rows, Sample, Table};
use crate::store::{
    Alphabet, Db, Draft, Effort, Existing, Family, Key, Record, Records, RowWriter, SAMPLE_EVERY, StringWriter,
};
use crate::testing::{self, naive};
use crate::{BuildOptions, Resources};

/// Writes a store with DA and SA. `wrong` may change its rows before their digests are taken, and `spoil` anything after.
fn forge(
    path: &Path,
    strings: &[Vec<u8>],
    block_len: usize,
    wrong: impl FnOnce(&mut Rows) + Send,
    spoil: impl FnOnce(&Db, &mut Manifest) + Send,
) {
    let written = Job::run(&Resources::default().threads(1), |job| {
        let draft = Draft::begin(path, Existing::Replace, job)?;
        let (mut writer, mut records) = (StringWriter::new(draft.db(), block_len, false), Records::default());
        strings.iter().for_each(|sequence| records.push(Record { name: b"name", sequence, quality: &[] }));
        writer.write(&records, job)?;
        let (all, options) = (writer.finish()?, Options { da: true, sa: true, ..Options::default() });
        let alphabet = Alphabet::of(&all, &options);

        let naive::Arrays { bwt, lcp, da, sa } = naive::arrays(strings, b"");
        let bwt = bwt.iter().map(|symbol| symbol.map_or(0, |byte| alphabet.code[usize::from(byte)])).collect();
        let places = (0..).zip(&da).zip(&sa).map(|((row, &string), &offset)| Sample { row, string, offset });
        let left = |place: &Sample| strings[place.string as usize].len() - place.offset as usize;
        let samples = places.filter(|place| left(place) > 0 && left(place) % SAMPLE_EVERY == 0).collect();
        let mut rows = Rows { bwt, lcp, da, sa, samples };
        wrong(&mut rows);
        let shape = Table::shape(0, block_len, rows.len() as u64, all.longest, &alphabet, &options);
        let mut writer = RowWriter::new(draft.db(), &shape, 0);
        writer.push(&rows)?;
        let table = shape.clone().seal([writer.finish()?], draft.db(), job)?;

        let input = Input {
            strings: all.strings,
            symbols: all.length,
            digest: xxh3_64(&naive::lines(strings)),
            ..Input::default()
        };
        let batches = vec![Batch { first_string: 0, strings: all.strings, inputs: vec![input] }];
        let mut manifest = Manifest {
            options: Some(options),
            collection: Some(all),
            table: Some(table),
            batches,
            ..Manifest::default()
        };
        spoil(draft.db(), &mut manifest);
        draft.commit(&manifest, job)
    });
    written.unwrap();
}

/// The error's text, or nothing.
fn verdict(path: &Path, deep: bool, rng: &mut Rng) -> String {
    verify(path, &VerifyOptions { deep }, &testing::resources(rng))
        .err()
        .map(|error| error.to_string())
        .unwrap_or_default()
}

fn reads(rng: &mut Rng, lens: &[usize]) -> Vec<Vec<u8>> {
    lens.iter().map(|&len| (0..len).map(|_| b"AACGT"[rng.usize(..5)]).collect()).collect()
}

#[test]
fn right_stores_pass() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(1));
    let around_samples = reads(&mut rng, &[1023, 1024, 0, 1025, 2048, 3, 2047, 1024]);
    for round in 0..18 {
        let strings = match round {
            0..4 => around_samples.clone(),
            4 => vec![Vec::new(); 3],
            5..8 => naive::collection(&mut rng, 5, 2500),
            _ => naive::collection(&mut rng, 40, 60),
        };
        forge(folder.path(), &strings, [2, 5, 64, 8192][round % 4], |_| {}, |_, _| {});
        assert_eq!(verdict(folder.path(), true, &mut rng), "", "round {round}");
    }
}

#[test]
fn one_wrong_value_under_right_digests_fails_only_the_deep_check_at_its_row() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(2));
    for round in 0..30 {
        let strings = naive::collection(&mut rng, 12, 25);
        let (row, up) = (rng.usize(..naive::lines(&strings).len()), rng.bool());
        let other = |value: u32| if up || value == 0 { value + 1 } else { value - 1 };
        let array = ["lcp", "lcp", "lcp", "da", "sa"][round % 5];
        let wrong = |rows: &mut Rows| match array {
            "lcp" => rows.lcp[row] = other(rows.lcp[row]),
            "da" => rows.da[row] ^= 1,
            _ => rows.sa[row] = other(rows.sa[row]),
        };
        forge(folder.path(), &strings, [2, 5, 64][round % 3], wrong, |_, _| {});
        assert_eq!(verdict(folder.path(), false, &mut rng), "");
        let message = verdict(folder.path(), true, &mut rng);
        let names_row = |rest: &str| {
            let (start, end) = rest.split_once(':').unwrap().0.split_once("..").unwrap();
            (start.parse().unwrap()..end.parse().unwrap()).contains(&row)
        };
        assert!(message.split(&format!("{array} at ")).skip(1).any(names_row), "{array} {row}: {message}");
    }
}

#[test]
fn a_wrong_bwt_or_sample_under_right_digests_fails_the_deep_check() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(3));
    let strings = reads(&mut rng, &[2100, 40, 1024]);
    for round in 0..12 {
        let (row, which) = (rng.usize(..3000), rng.usize(..3));
        let wrong = |rows: &mut Rows| match round % 6 {
            0 => drop(rows.samples.remove(which)),
            1 => rows.samples[which].row += 1,
            2 => rows.samples[which].offset += 1,
            3 => rows.samples[which].string = (rows.samples[which].string + 1) % 3,
            _ => {
                let differing = (row..).find(|&other| rows.bwt[other] != rows.bwt[row]).unwrap();
                rows.bwt.swap(row, differing);
            }
        };
        forge(folder.path(), &strings, 64, wrong, |_, _| {});
        assert_eq!(verdict(folder.path(), false, &mut rng), "");
        assert!(verdict(folder.path(), true, &mut rng).contains("bwt at 0..3167"), "round {round}");
    }
}

#[test]
fn strings_that_were_not_the_input_fail_the_deep_check() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(4));
    let strings = reads(&mut rng, &[30, 30]);
    forge(folder.path(), &strings, 16, |_| {}, |_, manifest| manifest.batches[0].inputs[0].digest ^= 1);
    assert!(verdict(folder.path(), true, &mut rng).contains("text at 0..60: it is not what was read"));

    forge(folder.path(), &strings, 16, |_| {}, |_, manifest| manifest.options.as_mut().unwrap().both_strands = true);
    assert!(verdict(folder.path(), true, &mut rng).contains("text at 30..60: it is not the reverse complement"));

    let (store, every_byte) = (folder.path().join("both"), (b' '..=b'~').collect());
    let options = BuildOptions { both_strands: true, ..BuildOptions::default() };
    testing::build(&store, &[every_byte, Vec::new()], &options, &Resources::default()).unwrap();
    assert_eq!(verdict(&store, true, &mut rng), "");
}

#[test]
fn every_damaged_range_is_named() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(5));
    let strings = reads(&mut rng, &[99; 20]);
    // Each block of the family as it is, but for those that are to go missing or to become `raw`.
    let rewrite = |db: &Db, family, key: &dyn Fn(u64) -> Key, changes: &[(u64, Option<&[u8]>)]| {
        let read = |block| {
            let mut raw = Vec::new();
            db.read(family, key(block), &mut raw).ok().map(|()| raw)
        };
        let blocks: Vec<Vec<u8>> = (0..).map_while(read).collect();
        db.discard(family, Key::ALL).unwrap();
        let mut run = db.run(family);
        for (block, raw) in (0..).zip(&blocks) {
            let change = changes.iter().find(|(changed, _)| *changed == block);
            change
                .map_or(Some(&raw[..]), |(_, raw)| *raw)
                .inspect(|raw| run.put(key(block), raw, Effort::Full).unwrap());
        }
        run.finish().unwrap();
    };
    let spoil = |db: &Db, manifest: &mut Manifest| {
        let key = |block| manifest.table.as_ref().unwrap().key(block);
        rewrite(db, Family::Lcp, &key, &[(3, None), (4, Some(b"junk")), (150, None)]);
        rewrite(db, Family::Sa, &key, &[(7, Some(&[0]))]);
        rewrite(db, Family::Rank, &key, &[(1, Some(&[0]))]);
        rewrite(db, Family::Text, &|block| Key::ALL.block(block), &[(1, None), (49, Some(b"junk"))]);
    };
    forge(folder.path(), &strings, 10, |_| {}, spoil);
    let message = verdict(folder.path(), false, &mut rng);
    let places: Vec<&str> = message.lines().skip(1).map(|line| line.trim().split(':').next().unwrap()).collect();
    let expected = [
        "text at 40..80",
        "text at 1960..1980",
        "lcp at 30..50",
        "lcp at 1500..1510",
        "sa at 0..2000",
        "rank at 640..1280",
    ];
    assert_eq!(places, expected, "{message}");
}
