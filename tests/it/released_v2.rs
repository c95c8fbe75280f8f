//! Stores and archives of format version 2. The files in `tests/released/v2` are never regenerated.

use std::io::Read;
use std::path::Path;

use crate::support::{Sandbox, copy_folder};

pub fn version_2() -> Sandbox {
    let sandbox = Sandbox::new();
    copy_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/v2"), &sandbox.path(""));
    sandbox
}

#[test]
fn qualities_open_whole_and_can_be_appended_to() {
    let sandbox = version_2();
    let fastq = [sandbox.read("reads-1.fq"), sandbox.read("reads-2.fq")].concat();
    let strings: Vec<Vec<u8>> = fastq.split(|&byte| byte == b'\n').skip(1).step_by(4).map(Vec::from).collect();
    for archive in ["reads-bwt", "reads-all"] {
        assert!(sandbox.run(&format!("extract {archive}.bwtdb --format fastq")).ok() == fastq);
        sandbox.run(&format!("verify {archive}.bwtdb")).ok();
        sandbox.run(&format!("unpack {archive}.bwtdb -o {archive}")).ok();
    }
    let more = b"@more\nGATTACA\n+\nIIIII5#\n";
    for store in ["reads", "reads-bwt", "reads-all"] {
        sandbox.assert_holds(store, &strings);
        sandbox.pipe(&format!("append {store} -"), b">none\nACGT\n").fails(1, "qualities");
        sandbox.pipe(&format!("append {store} -"), more).ok();
        assert!(sandbox.run(&format!("extract {store} --format fastq")).ok() == [&fastq[..], more].concat());
        sandbox.run(&format!("extract {store} --original")).fails(1, "an earlier release");
        assert_eq!(sandbox.run(&format!("extract {store} --original --input stdin")).ok(), more);
        sandbox.run(&format!("verify --deep {store}")).ok();
    }
}

#[test]
fn both_strands_of_rna_open_whole() {
    let sandbox = version_2();
    assert!(sandbox.run("extract strands.bwtdb --format fastq").ok() == sandbox.read("strands.fq"));
    assert_eq!(sandbox.run("extract strands.bwtdb 1 --format fastq").text(), "@rna 1\nGCAAUU\n+\nFEDCBA\n");
    sandbox.run("verify --deep strands.bwtdb").ok();
}

#[test]
fn matches_give_their_strings() {
    let (sandbox, mut lines) = (version_2(), Vec::new());
    liblzma::read::XzDecoder::new(&sandbox.read("deep.txt.xz")[..]).read_to_end(&mut lines).unwrap();
    assert!(sandbox.run("extract deep-matches.bwtdb").ok() == lines);
    sandbox.run("verify deep-matches.bwtdb").ok();
}
