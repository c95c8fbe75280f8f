//! Stores and archives that released versions wrote. The files in `tests/released` are never regenerated.

use std::fs;
use std::path::Path;

use crate::support::{Sandbox, copy_folder, naive};

/// Each store, with the flags that built it from `NAME-1.fa`, before `NAME-2.fa` was appended.
const STORES: [(&str, &[&str]); 2] = [("dna", &["da", "sa"]), ("protein", &[])];

fn version_1() -> Sandbox {
    let sandbox = Sandbox::new();
    copy_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/v1"), &sandbox.path(""));
    sandbox
}

#[test]
fn version_1_opens_whole_and_can_be_appended_to() {
    let sandbox = version_1();
    for (name, arrays) in STORES {
        let fasta = [1, 2].map(|batch| sandbox.read(&format!("{name}-{batch}.fa"))).concat();
        let strings = sequences(&fasta);
        let unpack = |archive: String| {
            sandbox.run(&format!("verify {archive}.bwtdb")).ok();
            sandbox.run(&format!("unpack {archive}.bwtdb -o {archive}")).ok();
            archive
        };
        for store in [name.into(), unpack(format!("{name}-bwt")), unpack(format!("{name}-all"))] {
            let info = sandbox.run(&format!("info {store} --json")).json();
            assert!(["da", "sa"].iter().all(|array| info["options"][array] == arrays.contains(array)));
            assert_eq!(info["batches"][1]["inputs"][0]["name"], format!("{name}-2.fa"));
            sandbox.assert_holds(&store, &strings);
            assert!(sandbox.run(&format!("extract {store} --format fasta")).ok() == fasta);
            sandbox.run(&format!("verify --deep {store}")).ok();

            let more = [strings[0].clone(), b"GATTACAX".to_vec()];
            sandbox.pipe(&format!("append {store} -"), &naive::lines(&more)).ok();
            sandbox.assert_holds(&store, &[&strings[..], &more].concat());
        }
    }
}

fn sequences(fasta: &[u8]) -> Vec<Vec<u8>> {
    fasta.split(|&byte| byte == b'\n').skip(1).step_by(2).map(Vec::from).collect()
}

/// The read as `--dna` stores it, and its reverse complement.
fn both_strands(read: &[u8]) -> [Vec<u8>; 2] {
    let map = |base: &u8, to: &[u8; 6]| to[b"ACGTU".iter().position(|&b| b == base.to_ascii_uppercase()).unwrap_or(5)];
    [
        read.iter().map(|base| map(base, b"ACGTTN")).collect(),
        read.iter().rev().map(|base| map(base, b"TGCAAN")).collect(),
    ]
}

/// `long` was built with no flag, `strands` with `--both-strands --dna --order ACGTN`, and `lines` from plain lines.
#[test]
fn version_1_with_samples_both_strands_or_lines_opens_whole_and_can_be_changed() {
    let sandbox = version_1();
    let lines = String::from_utf8(sandbox.read("lines.txt")).unwrap();
    let strands = sequences(&sandbox.read("strands.fa")).iter().flat_map(|read| both_strands(read)).collect();
    for (name, strings, appended, pattern) in [
        ("long", sequences(&sandbox.read("long.fa")), vec![b"GATTACA".to_vec()], "ACGT"),
        ("strands", strands, both_strands(b"GATTACA").to_vec(), "NNN"),
        ("lines", lines.lines().map(Vec::from).collect(), vec![b"GATTACA".to_vec()], "ana"),
    ] {
        sandbox.run(&format!("unpack {name}-bwt.bwtdb -o unpacked --force")).ok();
        for store in [name, "unpacked"] {
            sandbox.assert_holds(store, &strings);
            sandbox.run(&format!("verify --deep {store}")).ok();
            let mut expected = Vec::new();
            for (number, string) in strings.iter().enumerate() {
                let offsets = (0..string.len()).filter(|&at| string[at..].starts_with(pattern.as_bytes()));
                expected.extend(offsets.map(|offset| format!("{number}\t{offset}")));
            }
            let located = sandbox.run(&format!("locate {store} {pattern}")).text();
            let mut found: Vec<_> =
                located.lines().map(|line| line.split('\t').collect::<Vec<_>>()[1..3].join("\t")).collect();
            found.sort();
            expected.sort();
            assert!(!found.is_empty() && found == expected, "{name}");

            sandbox.pipe(&format!("append {store} -"), b"GATTACA\n").ok();
            sandbox.run(&format!("remove {store} 0..2")).ok();
            sandbox.assert_holds(store, &[&strings[2..], &appended].concat());
            sandbox.run(&format!("verify --deep {store}")).ok();
        }
    }
}

/// They were built with `--da --part 1/2` and `2/2`.
#[test]
fn parts_of_version_1_can_be_joined() {
    let sandbox = version_1();
    sandbox.run("join -o whole part-2 part-1").ok();
    sandbox.assert_holds("whole", &sequences(&sandbox.read("parts.fa")));
    sandbox.run("verify --deep whole").ok();
}

#[test]
fn a_part_of_version_1_joins_a_new_one_rightly_or_not_at_all() {
    let sandbox = version_1();
    sandbox.run("build -o new-2 --da --part 2/2 parts.fa").ok();
    let joined = sandbox.run("join -o whole part-1 new-2");
    if joined.code == Some(0) {
        sandbox.assert_holds("whole", &sequences(&sandbox.read("parts.fa")));
    } else {
        joined.fails(1, "different versions of bwtdb");
    }
}

#[test]
fn a_newer_format_is_refused_with_the_advice_to_upgrade() {
    let sandbox = version_1();
    let mut archive = sandbox.read("dna-bwt.bwtdb");
    archive[8..16].copy_from_slice([1000u32, !1000].map(u32::to_le_bytes).as_flattened());
    sandbox.write("newer.bwtdb", archive);

    // A later store whose manifest has nothing in common with ours but the version.
    let manifest = b"\x08\xe8\x07\x18\x01";
    fs::create_dir(sandbox.path("newer")).unwrap();
    rocksdb::DB::open_default(sandbox.path("newer/db-1")).unwrap().put(b"manifest", manifest).unwrap();
    sandbox.write("newer/BWTDB", "");
    let head = format!("db-1 {:016x}\n", xxhash_rust::xxh3::xxh3_64(manifest));
    sandbox.write("newer/HEAD", &head);

    for line in ["info newer", "get newer 0", "append newer dna-1.fa", "info newer.bwtdb", "unpack newer.bwtdb -o new"]
    {
        sandbox.run(line).fails(1, "format version 1000 is newer than this program's 3: upgrade bwtdb");
    }
    assert_eq!(sandbox.list("newer"), ["BWTDB", "HEAD", "db-1"]);
    assert!(sandbox.read("newer/HEAD") == head.as_bytes() && !sandbox.path("new").exists());
}
