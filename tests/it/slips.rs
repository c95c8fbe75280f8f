//! Slips on the command line: each gets a warning, also under `--quiet`, or an error that says what to do next.

use crate::support::Sandbox;

const READS: &str = ">a\nGATTACAGATTACAGATTACA\n>b\nTACA\n";
const PROTEIN: &str = ">p\nMKVLAAGIEQPLFTSDE\n";

/// The lines that a quiet command prints as it succeeds.
#[track_caller]
fn warnings(sandbox: &Sandbox, command: &str) -> Vec<String> {
    let ran = sandbox.run(&format!("{command} --quiet"));
    let lines = ran.stderr.lines().map(|line| line.strip_prefix("warning: ").unwrap_or("?").to_owned()).collect();
    ran.ok();
    lines
}

#[track_caller]
fn assert_warns_once(sandbox: &Sandbox, command: &str, start: &str) {
    let warnings = warnings(sandbox, command);
    assert!(warnings.len() == 1 && warnings[0].starts_with(start), "{command}: {warnings:?}");
}

#[test]
fn a_doubtful_input_gets_one_warning_and_is_indexed() {
    let sandbox = Sandbox::new();
    for (name, content) in [
        ("reads.fa", READS),
        ("more.fa", ">c\nCCGT\n"),
        ("protein.fa", PROTEIN),
        ("both.fa", &format!("{READS}{PROTEIN}")),
        ("list", "a.fq.gz\n"),
        ("1.fq", "@a:x\nAC\n+a\nII\n@b:x\nAC\n+b\nII\n"),
        ("2.fq", "@a:x\nGT\n+a\nII\n"),
    ] {
        sandbox.write(name, content);
    }
    for (inputs, warning) in [
        ("reads.fa ./reads.fa", "the sequences of ./reads.fa are already in the store"),
        ("protein.fa reads.fa more.fa", "protein.fa: proteins or text are indexed together with the DNA"),
        ("reads.fa protein.fa --dna", "protein.fa: proteins or text"),
        ("both.fa", "both.fa: some strings are DNA or RNA, and some are proteins or text"),
        ("protein.fa --both-strands", "protein.fa: --both-strands"),
        ("1.fq 2.fq", "1.fq, 2.fq: '+' lines differ"),
        ("list", "list: this looks like a list of sequence files"),
    ] {
        assert_warns_once(&sandbox, &format!("build -f -o idx {inputs}"), warning);
    }
    assert_eq!(sandbox.run("extract idx").text(), "a.fq.gz\n");
    for command in ["build -f -o idx list --input-format lines", "build -o dna reads.fa", "build -o aa protein.fa"] {
        assert_eq!(warnings(&sandbox, command), [""; 0]);
    }
    assert_warns_once(&sandbox, "merge -o merged dna aa", "protein.fa: proteins or text");
    assert_warns_once(&sandbox, "append dna protein.fa", "protein.fa: proteins or text");
    assert_warns_once(&sandbox, "append aa reads.fa", "protein.fa: proteins or text");
    assert_eq!(warnings(&sandbox, "append dna more.fa"), [""; 0]);
}

#[test]
fn an_error_says_what_to_do_next() {
    let sandbox = Sandbox::new();
    sandbox.write("reads.fa", READS);
    sandbox.run("build -o idx reads.fa").ok();
    sandbox.run("pack idx -o idx.bwtdb").ok();
    for (command, advice) in [
        ("count idx.bwtdb ACA", "it is an archive. Make a store of it with `bwtdb unpack idx.bwtdb -o STORE`"),
        ("append idx.bwtdb reads.fa", "bwtdb unpack idx.bwtdb"),
        ("build -o new idx.bwtdb", "bwtdb unpack idx.bwtdb"),
        ("count missing ACA", "missing is not a bwtdb store: it does not exist"),
        ("build -o new missing.fa", "check the path. The working folder is /"),
        ("count reads.fa ACA", "use `bwtdb build -o STORE reads.fa`"),
        ("info idx/db-1", "it is a folder within one. Use idx"),
        ("append reads.fa idx", "idx is a store, not a file of sequences: to add to it, name it first"),
        ("build -o new reads.fa --memory 4096", "--memory was read as 4096 bytes (add a unit"),
        ("build -o new reads.fa --qualities", "reads.fa: fasta input has no qualities"),
    ] {
        sandbox.run(command).fails(1, advice);
    }
    sandbox.run("build -o new reads.fa --terminator 0").fails(2, "--terminator belongs to --input-format bwt");
    assert_eq!(sandbox.list(""), ["idx", "idx.bwtdb", "reads.fa"]);
}

#[test]
fn only_standard_output_may_close_early() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["GATTACA"], "");
    for (path, code) in [("-", 0), ("/dev/stdout", 0), ("/dev/fd/1", 0), ("/dev/stderr", 1)] {
        let (reader, closed) = std::io::pipe().unwrap();
        drop(reader);
        let mut export = sandbox.command(["export", "-q", "idx", "--bwt", path]);
        let status = export.stdout(closed.try_clone().unwrap()).stderr(closed).status().unwrap();
        assert_eq!(status.code(), Some(code), "{path}");
    }
}

#[test]
fn unpacking_a_folder_says_what_it_is() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &["GATTACA"], "");
    sandbox.run("unpack idx -o copy").fails(1, "idx is a store, not an archive");
    sandbox.run("unpack . -o copy").fails(1, ". is a folder, not an archive");
    assert_eq!(sandbox.list(""), ["idx", "idx.txt"]);
}
