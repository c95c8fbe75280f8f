use crate::support::Sandbox;

#[test]
fn what_remains_is_what_a_build_of_it_gives() {
    let sandbox = Sandbox::new();
    let record = |name: &str, read: &str| format!("@{name}\n{read}\n+\n{}\n", &"ABCDEFGHIJ"[..read.len()]);
    let [a, b, c, d] = [("a", "GATTACA"), ("b", "TTNCA"), ("c", "ACAG"), ("d", "CCRYG")].map(|(n, r)| record(n, r));
    sandbox.write("one.fq", [&*a, &b, &c].concat());
    sandbox.write("two.fq", &d);
    sandbox.write("three.fq", &a);
    let flags = "--both-strands --qualities --da --sa";
    sandbox.run(&format!("build -o idx one.fq two.fq {flags}")).ok();
    sandbox.run("append idx three.fq").ok();
    // String 3 is the reverse complement of the read b.
    let ran = sandbox.run("remove idx 3 --input two.fq");
    assert!(ran.stderr.contains("removing 4 of 10 strings"), "{}", ran.stderr);

    sandbox.write("one.fq", [&*a, &c].concat());
    sandbox.run(&format!("build -o rest one.fq {flags}")).ok();
    sandbox.run("append rest three.fq").ok();
    sandbox.assert_holds("idx", &["GATTACA", "TGTAATC", "ACAG", "CTGT", "GATTACA", "TGTAATC"].map(Vec::from));
    let [ours, mut theirs] = ["idx", "rest"].map(|store| sandbox.run(&format!("info {store} --json")).json());
    // A file that has lost a read cannot be given back.
    assert!(theirs["batches"][0]["inputs"][0]["md5"].take().is_string());
    for key in ["alphabet", "composition", "longest", "runs", "lcp_histogram", "batches"] {
        assert_eq!(ours[key], theirs[key], "{key}");
    }
    let fastq = |store: &str| sandbox.run(&format!("extract {store} --format fastq")).text();
    assert_eq!(fastq("idx"), fastq("rest"));
    sandbox.run("verify --deep idx").ok();

    sandbox.run("remove idx 4.. ..1").ok();
    sandbox.assert_holds("idx", &["ACAG", "CTGT"].map(Vec::from));
}

#[test]
fn what_cannot_be_removed_is_refused_and_changes_nothing() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["GATTACA", "TACA"], "");
    sandbox.run("append idx idx.txt").ok();
    let before = (sandbox.list("idx"), sandbox.read("idx/HEAD"));
    sandbox.run("remove idx").fails(2, "required");
    sandbox.run("remove idx idx.txt").fails(2, "--input");
    sandbox.run("remove idx 0 4").fails(1, "there is no string 4: the strings are 0..4");
    sandbox.run("remove idx 2..9").fails(1, "there is no string 8");
    sandbox.run("remove idx 4..").fails(1, "there is no string 4");
    sandbox.run("remove idx 1 18446744073709551614").fails(2, "too large");
    sandbox.run("remove idx 3..1").fails(1, "ends before it starts");
    sandbox.run("remove idx 1..1").fails(1, "nothing to remove");
    sandbox.run("remove idx 0..3 1..").fails(1, "all 4 strings");
    sandbox.run("remove idx 0 --input other.txt").fails(1, "no input is named \"other.txt\"");
    sandbox.run("remove idx --input idx.txt").fails(1, "with the strings 0..2 and 2..4");
    sandbox.run("remove missing 0").fails(1, "missing");
    assert_eq!((sandbox.list("idx"), sandbox.read("idx/HEAD")), before);
    assert!(!sandbox.path("missing").exists());
}
