//! `pack`, `unpack`, `verify` and `info` on archives.

use crate::support::Sandbox;

const READS: &str = ">first read\nGATTACA\n>empty\n\n>tab\there\nacgtnTACA\n";

#[test]
fn an_archive_goes_through_pipes_and_keeps_names_options_and_batches() {
    let sandbox = Sandbox::new();
    sandbox.write("reads.fa", READS);
    sandbox.write("more.fq", "@last\nTTAG\n+\nIIII\n");
    sandbox.run("build -o idx reads.fa more.fq --da --sa --both-strands --order ACGTN").ok();
    let described = |path: &str| {
        let mut facts = sandbox.run(&format!("info {path} --json")).json();
        facts.as_object_mut().unwrap().retain(|key, _| !key.ends_with("bytes"));
        facts
    };
    let strings = ["GATTACA", "TGTAATC", "", "", "ACGTNTACA", "TGTANACGT", "TTAG", "CTAA"].map(Vec::from);
    for flags in ["", "--all-arrays"] {
        let archive = sandbox.run(&format!("pack idx -o - {flags}")).ok();
        sandbox.run(&format!("pack idx -o idx.bwtdb --threads 1 {flags}")).ok();
        assert_eq!(sandbox.read("idx.bwtdb"), archive);
        assert_eq!(described("idx.bwtdb"), described("idx"));
        sandbox.pipe("verify - --deep", &archive).ok();
        sandbox.run("verify idx.bwtdb --deep").ok();

        sandbox.pipe("unpack - -o copy --force", &archive).ok();
        sandbox.assert_holds("copy", &strings);
        assert_eq!(described("copy"), described("idx"));
        assert_eq!(sandbox.run("extract copy --format fasta").text(), sandbox.run("extract idx --format fasta").text());

        sandbox.pipe("append copy -", b"CCA\n").ok();
        sandbox.assert_holds("copy", &[&strings[..], &["CCA", "TGG"].map(Vec::from)].concat());
        sandbox.run("verify copy --deep").ok();
    }
}

#[test]
fn a_bad_archive_leaves_no_store_and_spares_an_old_one() {
    let sandbox = Sandbox::new();
    sandbox.build("old", &["ACGT"], "");
    sandbox.build("idx", &["GATTACA", "TACA"], "");
    let archive = sandbox.run("pack idx -o -").ok();
    sandbox.write("cut", &archive[..archive.len() - 1]);
    sandbox.write("whole", &archive);

    sandbox.run("unpack cut -o new").fails(1, "cut short");
    sandbox.run("unpack idx.txt -o new").fails(1, "idx.txt is not a bwtdb archive");
    sandbox.run("unpack missing -o new").fails(1, "cannot read missing");
    sandbox.run("verify cut").fails(1, "cut short");
    assert!(!sandbox.path("new").exists());

    sandbox.run("unpack whole -o old").fails(1, "--force");
    sandbox.run("unpack cut -o old --force").fails(1, "cut short");
    sandbox.assert_holds("old", &[b"ACGT".to_vec()]);
}

#[test]
fn a_part_is_not_packed_and_an_archive_does_not_go_into_its_store() {
    let sandbox = Sandbox::new();
    sandbox.build("part", &["GATTACA", "TACA"], "--part 1/2");
    sandbox.run("pack part -o part.bwtdb").fails(1, "part 1 of 2");
    sandbox.run("verify part").fails(1, "part 1 of 2");
    assert_eq!(sandbox.list(""), ["part", "part.txt"]);

    sandbox.build("idx", &["GATTACA"], "");
    sandbox.run("pack idx -o idx/HEAD").fails(1, "inside the store");
    sandbox.run("verify idx").ok();
}

#[test]
fn damage_to_a_store_is_named_and_not_packed() {
    let (sandbox, mut rng) = (Sandbox::new(), fastrand::Rng::with_seed(1));
    let strings: Vec<Vec<u8>> = (0..600).map(|_| (0..99).map(|_| b"ACGT"[rng.usize(..4)]).collect()).collect();
    sandbox.build("idx", &strings, "--da --threads 1");
    // The document array is the largest, and its second block begins its largest file.
    let files = sandbox
        .list("idx/db-1")
        .into_iter()
        .filter(|name| name.ends_with(".sst"))
        .map(|name| format!("idx/db-1/{name}"));
    let largest = files.max_by_key(|name| sandbox.read(name).len()).unwrap();
    let mut bytes = sandbox.read(&largest);
    bytes[500] ^= 4;
    sandbox.write(&largest, &bytes);

    sandbox.run("verify idx").fails(1, "da at 8192..");
    sandbox.run("pack idx -o idx.bwtdb --all-arrays").fails(1, "da at 8192..");
    assert_eq!(sandbox.list(""), ["idx", "idx.txt"]);

    sandbox.write(&largest, &bytes[..500]);
    sandbox.run("verify idx").fails(1, "da at 8192..");
    std::fs::remove_file(sandbox.path(&largest)).unwrap();
    sandbox.run("verify idx").fails(1, "da at 8192..");
}
