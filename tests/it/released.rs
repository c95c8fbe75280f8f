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
        let strings: Vec<Vec<u8>> = fasta.split(|&byte| byte == b'\n').skip(1).step_by(2).map(Vec::from).collect();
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
        sandbox.run(line).fails(1, "format version 1000 is newer than this program's 2: upgrade bwtdb");
    }
    assert_eq!(sandbox.list("newer"), ["BWTDB", "HEAD", "db-1"]);
    assert!(sandbox.read("newer/HEAD") == head.as_bytes() && !sandbox.path("new").exists());
}
