use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::{Inputs, read_inputs};
use crate::input::tests::samples::{bgzf, gzip, xz, zstd};
use crate::runtime::Job;
use crate::store::proto::Options;
use crate::store::{Draft, Existing, Record, Records, StringReader, StringWriter};
use crate::testing::{self, folder};
use crate::{BuildOptions, Error, Resources, Result};

/// What the store holds after reading the files, with qualities and nothing sorted.
fn stored(store: &Path, paths: &[PathBuf], threads: usize) -> Result<Records> {
    Job::run(&Resources::default().memory(160 << 20).threads(threads), |job| {
        let draft = Draft::begin(store, Existing::Refuse, job)?;
        let mut writer = StringWriter::new(draft.db(), job.block_len, true);
        let options = Options { qualities: true, ..Options::default() };
        let batch = read_inputs(&mut writer, Inputs::files(paths, None, None)?, &options, job)?;
        let (mut reader, mut records) = (StringReader::new(draft.db(), &writer.finish()?), Records::default());
        (0..batch.strings).try_for_each(|string| reader.record(string, &mut records))?;
        Ok(records)
    })
}

/// FASTQ of `count` random reads of up to `longest` bases, which are added to `expected`.
fn fastq(rng: &mut fastrand::Rng, count: usize, longest: usize, expected: &mut Records) -> Vec<u8> {
    let mut text = Vec::new();
    for number in 0..count {
        let (name, length) = (format!("{}.{number}", expected.len()), rng.usize(longest / 2..=longest));
        let sequence: Vec<u8> = (0..length).map(|_| b"ACGT"[rng.usize(..4)]).collect();
        let quality = vec![rng.u8(b'!'..=b'~'); length];
        text.extend([b"@", name.as_bytes(), b"\n", &sequence, b"\n+\n", &quality, b"\n"].concat());
        expected.push(Record { name: name.as_bytes(), sequence: &sequence, quality: &quality });
    }
    text
}

#[test]
fn files_that_are_read_at_once_are_stored_in_order() {
    let (folder, mut rng, mut expected) = (folder(), fastrand::Rng::with_seed(1), Records::default());
    let mut text = |count, longest| fastq(&mut rng, count, longest, &mut expected);
    // The long read is more than a file that is read early may hold, so that file is read again in its turn.
    let files = [
        gzip(&text(10, 100)),
        bgzf(&text(5000, 500)),
        gzip(b""),
        gzip(&[text(2000, 500), text(1, 1_500_000)].concat()),
        text(3000, 200),
        zstd(&text(4000, 300)),
        xz(&text(50, 50)),
        gzip(&text(3000, 400)),
    ];
    let paths: Vec<PathBuf> = (0..files.len()).map(|number| folder.path().join(number.to_string())).collect();
    paths.iter().zip(&files).for_each(|(path, bytes)| std::fs::write(path, bytes).unwrap());
    let store = folder.path().join("store");
    for threads in [1, 2, 3, 8] {
        assert!(stored(&store, &paths, threads).unwrap() == expected, "with {threads} threads");
    }

    std::fs::write(&paths[5], &files[5][..files[5].len() - 9]).unwrap();
    std::fs::write(&paths[6], gzip(b"@a\nAC\n+\nI")).unwrap();
    let error = stored(&store, &paths, 8).unwrap_err().to_string();
    assert!(error.contains("/5: record") && error.contains("zstd data ends early"), "{error}");
}

#[test]
fn strings_from_an_iterator_are_indexed_as_they_are() {
    let (folder, mut rng) = (folder(), fastrand::Rng::with_seed(2));
    let strings = [&b"GATTACA"[..], b"", b">no header\r", b"lower\0$"].map(Vec::from);
    let store = folder.path().join("store");
    crate::build_from_strings(&store, &strings, &BuildOptions::default(), &testing::resources(&mut rng)).unwrap();
    testing::assert_holds(&store, &strings);

    let options = BuildOptions { force: true, ..BuildOptions::default() };
    let error = crate::build_from_strings(&store, ["A", "C\nG"], &options, &Resources::default()).unwrap_err();
    assert_eq!(error.to_string(), "(strings): string 1: a string cannot hold a line feed");
    let stop = Arc::new(AtomicBool::new(false));
    let failing = ["A"].into_iter().chain(std::iter::from_fn(|| {
        stop.store(true, Relaxed);
        None
    }));
    let stopped = crate::build_from_strings(&store, failing, &options, &Resources::default().stop_flag(stop.clone()));
    assert!(matches!(stopped, Err(Error::Interrupted)));
    testing::assert_holds(&store, &strings);
}

#[test]
fn strings_of_many_rounds_are_read_and_copied_in_no_memory() {
    let (folder, mut rng) = (folder(), fastrand::Rng::with_seed(3));
    let (mut expected, mut paths) = (Records::default(), Vec::new());
    for (number, length) in [900_000, 0, 1_300_000, 70].into_iter().enumerate() {
        let sequence: Vec<u8> = (0..length).map(|_| b"ACGT"[rng.usize(..4)]).collect();
        let opposite = |base| b"TGCA"[b"ACGT".iter().position(|known| known == base).unwrap()];
        let (name, other) = (format!("chr{number}"), sequence.iter().rev().map(opposite).collect::<Vec<u8>>());
        for sequence in [&sequence, &other] {
            expected.push(Record { name: name.as_bytes(), sequence, quality: &[] });
        }
        paths.push(folder.path().join(&name));
        std::fs::write(&paths[number], gzip(&[b">", name.as_bytes(), b"\n", &sequence].concat())).unwrap();
    }
    // With more threads and memory, the later files are read early.
    for (threads, spare) in [(1, Some(0)), (4, None)] {
        let mut resources = Resources::default().memory(160 << 20).threads(threads);
        resources.tweaks.spare = spare;
        let checked = Job::run(&resources, |job| {
            let begin = |name| Draft::begin(&folder.path().join(name), Existing::Refuse, job);
            let (draft, copy) = (begin("store")?, begin("copy")?);
            let mut writer = StringWriter::new(draft.db(), job.block_len, false);
            let options = Options { both_strands: true, ..Options::default() };
            read_inputs(&mut writer, Inputs::files(&paths, None, None)?, &options, job)?;
            let (all, mut found) = (writer.finish()?, Records::default());
            let mut reader = StringReader::new(draft.db(), &all);
            (0..all.strings).try_for_each(|string| reader.record(string, &mut found))?;
            assert!(found == expected && all.longest == 1_300_000);

            let mut writer = StringWriter::like(copy.db(), &all);
            writer.copy(reader, 0..all.strings, job)?;
            assert_eq!(writer.finish()?, all);
            Ok(())
        });
        checked.unwrap();
    }
}
