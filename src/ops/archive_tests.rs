//! Round trips, and archives that are cut short, damaged or forged.

use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use prost::Message;

use crate::archive::contents::Contents;
use crate::archive::proto::Header;
use crate::archive::reader::Archive;
use crate::archive::sections::{Kind, Section, SectionReader, SectionWriter};
use crate::archive::tests::deep_reads;
use crate::store::Snapshot;
use crate::store::proto::Table;
use crate::testing::{self, naive};
use crate::{
    BuildOptions, Error, ExtractFormat, ExtractOptions, PackOptions, Resources, Result, VerifyOptions, pack, unpack,
    verify,
};

#[test]
fn unpacking_gives_the_packed_store_whatever_the_threads_blocks_or_budget() {
    for seed in 0..14 {
        let mut rng = Rng::with_seed(seed);
        let order = [&b""[..], b"TG"][rng.usize(..2)].to_vec();
        let options = BuildOptions { da: rng.bool(), sa: rng.bool(), order, ..BuildOptions::default() };
        let mut strings = naive::collection(&mut rng, 60, 30);
        if seed % 7 < 2 {
            strings.extend([1024, 2500].map(|len| (0..len).map(|_| b"ACGT"[rng.usize(..4)]).collect()));
            rng.shuffle(&mut strings);
        }
        let folder = testing::folder();
        let [store, archive, copy] = ["idx", "archive", "copy"].map(|name| folder.path().join(name));
        println!("seed {seed}");
        testing::build(&store, &strings, &options, &testing::resources(&mut rng)).unwrap();
        pack(
            &store,
            &archive,
            &PackOptions { all_arrays: seed % 2 == 1, ..Default::default() },
            &testing::resources(&mut rng),
        )
        .unwrap();
        verify(&archive, &VerifyOptions::default(), &testing::resources(&mut rng)).unwrap();
        unpack(&archive, &copy, &Default::default(), &testing::resources(&mut rng)).unwrap();

        testing::assert_holds(&copy, &strings);
        let [old, mut new] = [store, copy].map(|path| Contents::of(Snapshot::open(&path).unwrap().manifest()).unwrap());
        new.table.slot = old.table.slot;
        assert_eq!(old, new);
    }
}

/// An archive with names and every kind of section that its form has.
struct Specimen {
    folder: tempfile::TempDir,
    strings: Vec<Vec<u8>>,
    bytes: Vec<u8>,
}

impl Specimen {
    fn new(all_arrays: bool, longest: usize) -> Specimen {
        let mut rng = Rng::with_seed(3);
        let string = |len: usize| (0..len).map(|_| b"AACGT"[rng.usize(..5)]).collect();
        let (folder, strings): (_, Vec<Vec<u8>>) = (testing::folder(), [9, longest, 0, 30].map(string).into());
        let [reads, store, archive] = ["reads.fa", "idx", "archive"].map(|name| folder.path().join(name));
        let record = |(i, string): (usize, &Vec<u8>)| format!(">read {i}\n{}\n", string.escape_ascii());
        fs::write(&reads, strings.iter().enumerate().map(record).collect::<String>()).unwrap();
        let options = BuildOptions { da: true, sa: true, ..BuildOptions::default() };
        crate::build(&store, [reads], &options, &one_thread()).unwrap();
        pack(&store, &archive, &PackOptions { all_arrays, ..Default::default() }, &one_thread()).unwrap();
        Specimen { bytes: fs::read(archive).unwrap(), folder, strings }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Those before the end.
    fn sections(&self) -> Vec<Section> {
        let mut reader = SectionReader::new(&self.bytes[..], String::new()).unwrap();
        std::iter::repeat_with(|| reader.any().unwrap()).take_while(|section| section.kind != Kind::End).collect()
    }

    fn verify(&self, bytes: &[u8]) -> Result<()> {
        fs::write(self.path("changed"), bytes).unwrap();
        verify(self.path("changed"), &VerifyOptions::default(), &one_thread()).map(drop)
    }

    /// Asserts that unpacking gives the right store or leaves none.
    fn unpack(&self, bytes: &[u8]) -> Result<()> {
        fs::write(self.path("changed"), bytes).unwrap();
        let copy: &Path = &self.path("copy");
        let unpacked = unpack(self.path("changed"), copy, &Default::default(), &one_thread());
        if unpacked.is_ok() {
            testing::assert_holds(copy, &self.strings);
            fs::remove_dir_all(copy).unwrap();
        }
        assert!(!copy.exists());
        unpacked.map(drop)
    }
}

fn one_thread() -> Resources {
    Resources::default().threads(1)
}

/// An archive whose checksums are right, whatever the sections hold.
fn sealed(sections: &[Section]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut writer = SectionWriter::new(&mut bytes, 1, String::new()).unwrap();
    sections.iter().for_each(|section| writer.put(section).unwrap());
    writer.finish().unwrap();
    bytes
}

#[test]
fn every_flipped_bit_and_every_cut_is_noticed() {
    let mut rng = Rng::with_seed(4);
    for all_arrays in [false, true] {
        let specimen = Specimen::new(all_arrays, 20);
        for at in 0..specimen.bytes.len() {
            let mut flipped = specimen.bytes.clone();
            flipped[at] ^= 1 << rng.u8(..8);
            for bytes in [&flipped, &specimen.bytes[..at]] {
                let error =
                    if rng.u8(..150) == 0 { specimen.unpack(bytes) } else { specimen.verify(bytes) }.unwrap_err();
                assert!(matches!((at, &error), (..8, Error::Invalid(_)) | (8.., Error::Damaged(_))), "{at}: {error}");
            }
        }
        let longer = specimen.unpack(&[&specimen.bytes[..], b"\n"].concat());
        assert!(longer.unwrap_err().to_string().contains("the file goes on"));
    }
}

#[test]
fn verify_names_every_damaged_section() {
    let specimen = Specimen::new(true, 20);
    let (mut bytes, mut end) = (specimen.bytes.clone(), 16);
    for section in specimen.sections() {
        end += 33 + section.payload.len();
        bytes[end - 1] ^= u8::from(matches!(section.kind, Kind::Lcp | Kind::Sa | Kind::Strings));
    }
    let message = specimen.verify(&bytes).unwrap_err().to_string();
    let places: Vec<&str> = message.lines().skip(1).map(|line| line.trim().split(':').next().unwrap()).collect();
    assert_eq!(places, ["lcp at 0..63", "sa at 0..63", "strings at 0..4"]);
}

#[test]
fn a_forged_archive_gives_an_error_or_the_right_store() {
    let mut rng = Rng::with_seed(5);
    for all_arrays in [false, true] {
        let specimen = Specimen::new(all_arrays, 1100);
        for _ in 0..40 {
            let mut sections = specimen.sections();
            let (which, other) = (rng.usize(..sections.len()), rng.usize(..sections.len()));
            let at = rng.usize(..sections[which].payload.len());
            match rng.u8(..9) {
                0 => drop(sections.remove(which)),
                1 => sections.insert(other, sections[which].clone()),
                2 => sections[which].count = rng.u32(..) >> rng.u32(..32),
                3 => sections[which].first = rng.u64(..) >> rng.u32(..64),
                4 => sections[which].payload.truncate(at),
                _ => sections[which].payload[at] ^= 1 << rng.u8(..8),
            }
            let bytes = sealed(&sections);
            for outcome in [specimen.verify(&bytes), specimen.unpack(&bytes)] {
                assert!(matches!(outcome, Ok(()) | Err(Error::Damaged(_))), "{outcome:?}");
            }
        }
    }
}

#[test]
fn what_the_header_claims_is_checked() {
    let specimen = Specimen::new(false, 20);
    let error_after = |change: fn(&mut Header)| {
        let mut sections = specimen.sections();
        let mut header = Header::decode(&sections[0].payload[..]).unwrap();
        change(&mut header);
        sections[0].payload = header.encode_to_vec();
        specimen.unpack(&sealed(&sections)).unwrap_err().to_string()
    };
    fn table(header: &mut Header) -> &mut Table {
        header.table.as_mut().unwrap()
    }
    assert!(
        error_after(|header| table(header).tally.as_mut().unwrap().lcp_digest ^= 1)
            .contains("lcp at 0..63: its digest")
    );
    assert!(
        error_after(|header| table(header).tally.as_mut().unwrap().sa_digest ^= 1).contains("sa at 0..63: its digest")
    );
    assert!(
        error_after(|header| header.collection.as_mut().unwrap().text_digest ^= 1)
            .contains("text at 0..59: its digest")
    );
    assert!(error_after(|header| table(header).block_len = u32::MAX).contains("the length of blocks"));
    assert!(error_after(|header| table(header).rows = 1 << 50).contains("the number of strings or symbols"));
    assert!(error_after(|header| header.form = 9).contains("form is unknown"));
}

#[test]
fn a_newer_version_is_refused() {
    let specimen = Specimen::new(false, 20);
    let bytes = [&specimen.bytes[..8], &4u32.to_le_bytes(), &(!4u32).to_le_bytes(), b"anything"].concat();
    assert!(matches!(specimen.unpack(&bytes), Err(Error::NewerFormat { found: 4, supported: 3 })));
}

#[test]
fn deep_reads_are_packed_as_matches_unless_the_bwt_is_asked_for_or_memory_is_short() {
    for both_strands in [false, true] {
        let (folder, mut rng) = (testing::folder(), Rng::with_seed(7));
        let [store, archive, copy] = ["idx", "archive", "copy"].map(|name| folder.path().join(name));
        let mut resources = one_thread();
        resources.tweaks.block_len = Some(100);
        let options = BuildOptions { both_strands, ..BuildOptions::default() };
        testing::build(&store, &deep_reads(&mut rng, 250), &options, &resources).unwrap();
        let strings: Vec<_> =
            crate::Index::open(&store).unwrap().scan_strings(..).unwrap().map(Result::unwrap).collect();
        let mut packed = |keep_bwt, spare| {
            resources.tweaks.spare = spare;
            let options = PackOptions { keep_bwt, ..PackOptions::default() };
            let bytes = pack(&store, &archive, &options, &resources).unwrap().archive_bytes;
            (Archive::open(&archive).unwrap().layout.version, bytes)
        };
        let (bwt, short_of_memory, matches) = (packed(true, None), packed(false, Some(0)), packed(false, None));
        assert!(bwt == short_of_memory && (bwt.0, matches.0) == (1, 3) && matches.1 < bwt.1, "{bwt:?} {matches:?}");
        verify(&archive, &VerifyOptions::default(), &one_thread()).unwrap();
        unpack(&archive, &copy, &Default::default(), &one_thread()).unwrap();
        testing::assert_holds(&copy, &strings);
    }
}

#[test]
fn a_genome_that_outgrows_the_memory_is_assembled_in_clusters_whatever_the_threads() {
    for (len, count, both_strands) in [(100, 45_000, false), (2500, 1800, true)] {
        let (folder, mut rng) = (testing::folder(), Rng::with_seed(8));
        let [reads, store, archive, copy] = ["reads.fq", "idx", "archive", "copy"].map(|name| folder.path().join(name));
        let genome: Vec<u8> = (0..400_000).map(|_| b"ACGT"[rng.usize(..4)]).collect();
        let record = |_| {
            let (mut read, mut quality) = (genome[rng.usize(..genome.len() - len)..][..len].to_vec(), vec![b'I'; len]);
            if rng.bool() {
                read = read.iter().rev().map(|base| b"TGCA"[b"ACGT".binary_search(base).unwrap()]).collect();
            }
            let at = rng.usize(..len);
            (read[at], quality[at]) = (b"ACGTN"[rng.usize(..5)], b'#');
            [b"@r\n", &read[..], b"\n+\n", &quality, b"\n"].concat()
        };
        fs::write(&reads, (0..count).flat_map(record).collect::<Vec<u8>>()).unwrap();
        let options = BuildOptions { both_strands, qualities: true, ..BuildOptions::default() };
        crate::build(&store, [reads], &options, &Resources::default()).unwrap();
        let packed = |threads: usize, room: Option<usize>| {
            let phases = std::sync::Arc::new(std::sync::Mutex::new(String::new()));
            let heard = phases.clone();
            let mut resources = Resources::default().threads(threads).observer(move |event| {
                if let crate::Event::Phase(name) = event {
                    heard.lock().unwrap().push_str(name);
                }
            });
            resources.tweaks.spare = room.map(|room| room + ((8 - threads) << 20));
            pack(&store, &archive, &PackOptions::default(), &resources).unwrap();
            assert_eq!(phases.lock().unwrap().contains("clusters"), room.is_some());
            assert!(Archive::open(&archive).unwrap().layout.reference_bases > 0);
            fs::read(&archive).unwrap()
        };
        let (whole, alone, shared) = (packed(2, None), packed(1, Some(800_000)), packed(3, Some(800_000)));
        assert!(alone == shared);
        // Spelled out, the bases alone would take 1,125,000 bytes.
        assert!(shared.len() < whole.len() + 300_000, "{} {}", shared.len(), whole.len());
        // Unpacking fails unless every array has its digest.
        unpack(&archive, &copy, &Default::default(), &Resources::default()).unwrap();
    }
}

#[test]
fn records_go_on_from_one_section_into_the_next() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(8));
    let [reads, store, archive, copy] = ["reads.fq", "idx", "archive", "copy"].map(|name| folder.path().join(name));
    let record = |number: usize| {
        let quality: String = (0..rng.usize(..1500)).map(|_| rng.char('!'..'(')).collect();
        format!("@read {number} {}\n{}\n+\n{quality}\n", "x".repeat(rng.usize(..900)), "A".repeat(quality.len()))
    };
    std::fs::write(&reads, (0..40).map(record).collect::<String>()).unwrap();
    let options = BuildOptions { qualities: true, both_strands: true, ..BuildOptions::default() };
    crate::build(&store, [reads], &options, &Resources::default()).unwrap();
    let mut short_sections = Resources::default().threads(2);
    short_sections.tweaks.block_len = Some(16);
    pack(&store, &archive, &PackOptions { keep_bwt: true, ..PackOptions::default() }, &short_sections).unwrap();
    let bytes = fs::read(&archive).unwrap();
    let mut reader = SectionReader::new(&bytes[..], String::new()).unwrap();
    let kinds = std::iter::repeat_with(|| reader.any().unwrap().kind).take_while(|&kind| kind != Kind::End);
    assert!(kinds.filter(|&kind| kind == Kind::Records).count() > 4);

    unpack(&archive, &copy, &Default::default(), &Resources::default().threads(3)).unwrap();
    assert_eq!(Snapshot::open(&store).unwrap().collection, Snapshot::open(&copy).unwrap().collection);
}

#[test]
fn reads_are_taken_from_their_own_blocks_alone() {
    let (folder, mut rng) = (testing::folder(), Rng::with_seed(9));
    let [reads, store, archive, out] = ["reads.fq", "idx", "archive", "out"].map(|name| folder.path().join(name));
    let record = |(number, read): (usize, Vec<u8>)| {
        let quality: String = read.iter().map(|_| rng.char('5'..'9')).collect();
        format!("@r{number}\n{}\n+\n{quality}\n", read.escape_ascii())
    };
    let records: Vec<String> = deep_reads(&mut Rng::with_seed(9), 250).into_iter().enumerate().map(record).collect();
    fs::write(&reads, records.concat()).unwrap();
    let mut resources = Resources::default().threads(2);
    resources.tweaks.block_len = Some(100);
    crate::build(&store, [reads], &BuildOptions { qualities: true, ..Default::default() }, &resources).unwrap();
    pack(&store, &archive, &PackOptions::default(), &resources).unwrap();
    // The reference is read from a scratch file.
    resources.tweaks.spare = Some(0);
    let extracted = |format, strings: &[std::ops::Range<u64>]| {
        let options = ExtractOptions { format, strings: strings.into(), force: true, ..Default::default() };
        crate::extract(&archive, &out, &options, &resources).map(|()| fs::read_to_string(&out).unwrap())
    };
    assert!(extracted(ExtractFormat::Original, &[]).unwrap() == records.concat());
    for _ in 0..6 {
        let ranges = [(); 4].map(|()| rng.u64(..220)).map(|start| start..start + start % 30);
        let expected: String = ranges.iter().cloned().flatten().map(|number| &records[number as usize][..]).collect();
        assert!(extracted(ExtractFormat::Fastq, &ranges).unwrap() == expected, "{ranges:?}");
    }

    let mut bytes = fs::read(&archive).unwrap();
    let in_last_block = bytes.len() - 35;
    bytes[in_last_block] ^= 1;
    fs::write(&archive, &bytes).unwrap();
    assert!(extracted(ExtractFormat::Fastq, &[0..1, 100..101]).unwrap() == [&records[0][..], &records[100]].concat());
    assert!(extracted(ExtractFormat::Fastq, &[0..1, 249..250]).unwrap_err().to_string().contains("fails its checksum"));
    fs::write(&archive, &bytes[..in_last_block]).unwrap();
    assert!(extracted(ExtractFormat::Fastq, &[0..1, 2..3]).unwrap_err().to_string().contains("cut short"));
}
