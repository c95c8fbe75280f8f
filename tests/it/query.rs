//! `info`, `get`, `count`, `locate` and `extract`.

use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;

use serde_json::json;

use crate::support::{Sandbox, naive};

/// The store `idx` of two named reads.
fn two_reads(flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("reads.fa", ">a first\tread\nGATtaca\n>b\nTACA\n");
    sandbox.run(&format!("build -o idx reads.fa {flags}")).ok();
    sandbox
}

#[test]
fn get_prints_a_table_or_json() {
    let sandbox = two_reads("--da --sa");
    assert_eq!(sandbox.run("get idx ..3").text(), "position\tbwt\tlcp\n0\tA\t-1\n1\tA\t0\n2\tC\t0\n");
    assert_eq!(
        sandbox.run("get idx 11.. --arrays sa,da,bwt,sa").text(),
        "position\tsa\tda\tbwt\n11\t0\t1\t$\n12\t2\t0\tA\n"
    );
    assert_eq!(sandbox.run("get idx 5 --arrays lcp").text(), "position\tlcp\n5\t3\n");
    let rows = json!([{"position": 0, "bwt": "A", "lcp": -1}, {"position": 1, "bwt": "A", "lcp": 0}]);
    assert_eq!(sandbox.run("get idx 0..2 --format json").json(), rows);
    assert_eq!(sandbox.run("get idx 13..13 --format json").json(), json!([]));
}

#[test]
fn count_and_locate_work_with_any_arrays() {
    for flags in ["", "--da", "--sa", "--da --sa"] {
        let sandbox = two_reads(flags);
        assert_eq!(
            sandbox.run("count idx ACA aca A AXA A$ GATTACAT").text(),
            "ACA\t2\naca\t2\nA\t5\nAXA\t0\nA$\t0\nGATTACAT\t0\n"
        );
        let places = "ta\t0\t3\ta first\\tread\nta\t1\t0\tb\nG\t0\t0\ta first\\tread\n";
        assert_eq!(sandbox.run("locate idx ta CC G").text(), places);
    }
}

#[test]
fn patterns_are_folded_as_the_input_was() {
    let sandbox = two_reads("--keep-case");
    assert_eq!(sandbox.run("count idx taca TACA Taca").text(), "taca\t1\nTACA\t1\nTaca\t0\n");
    sandbox.build("dna", &["acgur"], "--dna");
    assert_eq!(sandbox.run("count dna gur GTN").text(), "gur\t1\nGTN\t1\n");
    sandbox.build("lines", &["ACA"], "");
    assert_eq!(sandbox.run("count lines aca ACA").text(), "aca\t0\nACA\t1\n");

    // FASTA beside plain lines: a pattern is sought in upper case, and as it is if a line has lower case.
    for (line, counts) in [("CAT", "cat\t1\nCA\t3\ngatt\t1\n"), ("cat gatt Gatt", "cat\t1\nCA\t2\ngatt\t2\n")] {
        sandbox.write("line.txt", line);
        sandbox.run("build --force -o mixed reads.fa line.txt").ok();
        assert_eq!(sandbox.run("count mixed cat CA gatt").text(), counts);
    }
}

#[test]
fn a_file_of_patterns_is_answered_in_order() {
    let sandbox = two_reads("");
    assert_eq!(sandbox.pipe("count idx G --file -", b"\xef\xbb\xbfTA\r\n\r\nc\r\n").text(), "G\t1\nTA\t2\nc\t2\n");
    assert_eq!(sandbox.run("locate idx --file reads.fa").text().lines().count(), 3);
    sandbox.run("count idx A --file missing").fails(1, "cannot read missing");

    let mut rng = fastrand::Rng::with_seed(1);
    let patterns: Vec<String> =
        (0..50_000).map(|_| (0..3).map(|_| ['A', 'C', 'T'][rng.usize(..3)]).collect()).collect();
    let count =
        |pattern: &str| "GATTACA TACA".as_bytes().windows(3).filter(|&window| window == pattern.as_bytes()).count();
    let expected: String = patterns.iter().map(|pattern| format!("{pattern}\t{}\n", count(pattern))).collect();
    assert!(sandbox.pipe("count idx --file - --threads 3", patterns.join("\n").as_bytes()).text() == expected);
}

#[test]
fn extract_gives_strings_by_number() {
    let sandbox = two_reads("");
    assert_eq!(sandbox.run("extract idx 1 0..2 1").text(), "TACA\nGATTACA\nTACA\nTACA\n");
    assert_eq!(sandbox.run("extract idx --format fasta").text(), ">a first\tread\nGATTACA\n>b\nTACA\n");
    sandbox.build("lines", &["", "AC"], "");
    assert_eq!(sandbox.run("extract lines --format fasta").text(), ">0\n\n>1\nAC\n");
    sandbox.build("arrow", &[">A"], "");
    sandbox.run("extract arrow --format fasta").fails(1, "--format lines");
}

#[test]
fn any_byte_stays_unambiguous() {
    let sandbox = Sandbox::new();
    sandbox.build("idx", &[b"$\t\"\\\xff"], "");
    let symbols = [r"\xff", r"\x24", r"\t", "$", r"\x22", r"\\"];
    let table: String =
        symbols.iter().enumerate().map(|(position, symbol)| format!("{position}\t{symbol}\n")).collect();
    assert_eq!(sandbox.run("get idx .. --arrays bwt").text(), format!("position\tbwt\n{table}"));
    let rows = sandbox.run("get idx .. --format json").json();
    assert!(rows.as_array().unwrap().iter().map(|row| row["bwt"].as_str().unwrap()).eq(symbols));
    let composition = &sandbox.run("info idx --json").json()["composition"];
    assert!(symbols.iter().all(|symbol| composition[symbol] == 1), "{composition}");

    let pattern = std::ffi::OsStr::from_bytes(b"\t\"\\\xff");
    let ask = |command: &str| sandbox.command([command, "idx"]).arg(pattern).output().unwrap().stdout;
    assert_eq!(ask("count"), b"\\t\"\\\\\\xff\t1\n");
    assert_eq!(ask("locate"), b"\\t\"\\\\\\xff\t0\t1\t\n");
}

#[test]
fn info_has_the_figures_of_the_arrays() {
    let sandbox = Sandbox::new();
    let strings = naive::collection(&mut fastrand::Rng::with_seed(3), 300, 200);
    sandbox.build("idx", &strings, "--sa");
    let (info, arrays) = (sandbox.run("info idx --json").json(), naive::arrays(&strings, b""));
    let max_lcp = *arrays.lcp.iter().max().unwrap();
    assert_eq!((&info["strings"], &info["symbols"]), (&json!(strings.len()), &json!(arrays.bwt.len())));
    assert_eq!((&info["max_lcp"], &info["format_version"], &info["part"]), (&json!(max_lcp), &json!(1), &json!(null)));
    assert_eq!(info["runs"], arrays.bwt.chunk_by(|a, b| a == b).count());
    let mean = f64::from(arrays.lcp.iter().sum::<u32>()) / arrays.lcp.len() as f64;
    assert!((info["mean_lcp"].as_f64().unwrap() - mean).abs() < 1e-9);
    let mut binned = 0;
    for bin in info["lcp_histogram"].as_array().unwrap() {
        let values = bin["from"].as_u64().unwrap()..=bin["to"].as_u64().unwrap();
        assert_eq!(bin["count"], arrays.lcp.iter().filter(|&&lcp| values.contains(&lcp.into())).count());
        binned += bin["count"].as_u64().unwrap();
    }
    assert_eq!(info["symbols"], binned);
    assert_eq!(info["batches"][0]["inputs"][0]["name"], "idx.txt");
    assert!(info["array_bytes"]["sa"].as_u64() > Some(0) && info["array_bytes"]["da"].is_null());

    let text = sandbox.run("info idx").text();
    for words in [
        &format!("mean {mean:.1}, maximum {max_lcp}"),
        &format!("strings 0..{}", strings.len()),
        "--sa",
        "idx.txt: lines",
    ] {
        assert!(text.contains(words), "{words} is not in {text}");
    }
}

#[test]
fn only_info_reads_a_lone_part() {
    let sandbox = two_reads("--part 2/3");
    assert!(sandbox.run("info idx").text().contains("2 of 3"));
    let info = sandbox.run("info idx --json").json();
    assert_eq!((&info["part"]["number"], &info["symbols"], &info["max_lcp"]), (&json!(2), &json!(13), &json!(null)));
    sandbox.run("count idx A").fails(1, "bwtdb join");
}

#[test]
fn bad_requests_say_what_is_valid_and_create_nothing() {
    let sandbox = two_reads("");
    std::fs::create_dir(sandbox.path("unfinished")).unwrap();
    sandbox.write("unfinished/BWTDB", "");
    let before = sandbox.list("");
    for (line, code, words) in [
        ("get idx 5..2", 1, "the range 5..2 is reversed: the positions are 0..13"),
        ("get idx 0..14", 1, "goes past the last position: the positions are 0..13"),
        ("get idx 13", 1, "there is no position 13"),
        ("get idx 14..", 1, "there is no position 14"),
        ("get idx 1-2", 2, "START..END"),
        ("get idx 0..99999999999999999999", 2, "START..END"),
        ("get idx 0..1 --arrays bwt,da", 1, "build it with --da"),
        ("get idx 0..1 --arrays isa", 2, "bwt, lcp, da, sa"),
        ("extract idx 0 2", 1, "there is no string 2: the strings are 0..2"),
        ("count idx", 2, "PATTERN"),
    ] {
        sandbox.run(line).fails(code, words);
    }
    for (store, words) in
        [("missing", "not a bwtdb store"), (".", "not a bwtdb store"), ("unfinished", "is unfinished")]
    {
        for line in ["info @", "get @ 0..1", "count @ A", "locate @ A", "extract @", "export @ --bwt b"] {
            sandbox.run(&line.replace('@', store)).fails(1, words);
        }
    }
    assert_eq!((sandbox.list(""), sandbox.list("unfinished")), (before, vec!["BWTDB".into()]));
}

/// Permissions do not bind the superuser, so this looks for any trace of a write instead.
#[test]
fn readers_at_once_leave_the_store_untouched() {
    let sandbox = two_reads("");
    let changed = || {
        let inner = sandbox.list("idx/db-1").into_iter().map(|name| format!("idx/db-1/{name}"));
        let files = inner.chain(["idx", "idx/HEAD", "idx/db-1"].map(String::from));
        files
            .map(|name| sandbox.path(&name).metadata().unwrap())
            .map(|file| (file.ctime(), file.ctime_nsec()))
            .collect::<Vec<_>>()
    };
    let before = changed();
    let readers: Vec<_> = (0..6).map(|_| sandbox.command(["count", "idx", "TACA"]).spawn().unwrap()).collect();
    for reader in readers {
        assert_eq!(reader.wait_with_output().unwrap().stdout, b"TACA\t2\n");
    }
    assert_eq!(changed(), before);
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let sandbox = two_reads("");
    for line in [
        "info idx",
        "get idx ..",
        "count idx A",
        "locate idx --file reads.fa",
        "extract idx -q",
        "grep idx A",
        "kmers idx -k 2 -q",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let ran = sandbox.command(line.split(' ')).stdout(writer).output().unwrap();
        assert_eq!((ran.status.code(), &ran.stderr[..]), (Some(0), &b""[..]), "{line}");
    }
}
