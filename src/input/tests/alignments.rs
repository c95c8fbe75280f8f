use std::io::{Cursor, Read};

use super::random::Trickle;
use super::samples::{ALIGNMENTS, Alignment, bam, bgzf, gzip, sam};
use super::{assert_refused, outcome, outcome_as, read};
use crate::input::text::HEAD;
use crate::input::{InputFormat, Rules};

const QUALITIES: Rules =
    Rules { format: None, keep_case: false, dna: false, both_strands: false, qualities: true, originals: false };

fn forms(alignments: &[Alignment]) -> [Vec<u8>; 5] {
    let with_header = [&b"@HD\tVN:1.6\n@CO\tany\n"[..], &sam(alignments)].concat();
    let from_windows = String::from_utf8_lossy(&sam(alignments)).replace("\tNM:i:0\n", " \r\n").into();
    [bgzf(&bam(alignments)), sam(alignments), gzip(&with_header), with_header, from_windows]
}

#[test]
fn reads_come_back_as_they_were_sequenced() {
    for file in forms(&ALIGNMENTS) {
        let (records, summary) = read(Cursor::new(file), "in.txt", QUALITIES).unwrap();
        let found: Vec<_> = records.iter().map(|it| [it.name, it.sequence, it.quality].join(&b' ')).collect();
        assert_eq!(found, ["pair/1 AACGT !+5?~", "pair/2 TNCC DCBA", "alone CRT @@@"].map(Vec::from));
        let note = "3 reads, of which 1 were turned back from the reverse strand; \
                    skipped 1 secondary and 1 supplementary records";
        let losses = "It loses the header and the flags; the alignments; the secondary and supplementary records";
        let (in_note, in_losses) =
            if summary.tags.is_empty() { ("", "") } else { ("; dropped the tags NM", "; the tags NM") };
        assert_eq!(summary.notes(QUALITIES), [note.to_owned() + in_note]);
        assert!(matches!(&summary.warnings(QUALITIES)[..], [only] if only.ends_with(&(losses.to_owned() + in_losses))));
        assert_eq!(summary.warnings(Rules::default()), [""; 0]);
    }
}

#[test]
fn reads_that_have_lost_bases_are_counted() {
    for file in forms(&[("a", 0, "3H2M", "AC", "II"), ("b", 0, "4M", "*", "*"), ("empty", 4, "*", "*", "*")]) {
        let (records, summary) = read(Cursor::new(file), "in", QUALITIES).unwrap();
        assert_eq!((records.len(), summary.clipped), (3, 2));
    }
}

#[test]
fn a_read_without_qualities_matters_only_if_they_are_kept() {
    for file in forms(&[("a", 4, "*", "AC", "II"), ("b", 4, "*", "GT", "*")]) {
        assert_eq!(outcome(&file), "AC|GT|");
        let message = outcome_as(&file, "in", QUALITIES);
        assert!(message.contains("record 2 (\"b\")") && message.contains("has no qualities"), "{message}");
    }
}

#[test]
fn a_long_read_without_a_header_is_sam() {
    let (bases, cigar) = ("ACGT".repeat(30_000), "1M1I".repeat(60_000));
    for cigar in ["*", &cigar] {
        assert!(outcome(sam(&[("a", 0, cigar, &bases, "*")])) == format!("{bases}|"));
    }
    assert_eq!(outcome("@CO\tread\nAC\n+\nII\n"), "AC|");
    assert_eq!(outcome("a\t1\tb\t2\t3\t*\n"), "a\t1\tb\t2\t3\t*|");
}

#[test]
fn faults_in_alignments_are_named() {
    forms(&[("a", 0, "2M", "A=", "II")]).iter().for_each(|file| assert_refused(file, "'=' stands for bases"));
    let (text, binary) = (sam(&ALIGNMENTS), bam(&ALIGNMENTS[..1]));
    for (line, cause) in [
        ("b\t0\tchr\t1\n", "record 6, line 6: the line has 4 of the 11 fields"),
        ("b\tx\t*\t0\t0\t*\t*\t0\t0\tAC\tII\n", "not a SAM flag"),
        ("b\t0\t*\t0\t0\t*\t*\t0\t0\tACG\tII", "the quality has 2 characters, but the sequence has 3"),
        ("b\t0\t*\t0\t0\t*\t*\t0\t0\tACG\t", "the quality has 0 characters"),
        ("b\t0\t*\t0\t0\t*\t*\t0\t0\tA1\tII\n", "'1' in the sequence"),
    ] {
        assert_refused([&text, line.as_bytes()].concat(), cause);
    }
    let header = bam(&[]).len();
    for length in (4..binary.len()).filter(|&length| length != header) {
        assert_refused(bgzf(&binary[..length]), "the file is truncated");
    }
    let mut damaged = binary.clone();
    damaged[header + 23] = 0x7f;
    assert_refused(damaged, "record 1: the record is shorter than its fields");
}

#[test]
fn a_chosen_format_must_fit() {
    let chosen = |format| Rules { format: Some(format), ..Rules::default() };
    for file in forms(&ALIGNMENTS) {
        assert_eq!(outcome_as(&file, "in", chosen(InputFormat::Bam)), "AACGT|TNCC|CRT|");
        assert_eq!(outcome_as(&file, "in", chosen(InputFormat::Sam)), "AACGT|TNCC|CRT|");
        assert!(outcome_as(&file, "in", chosen(InputFormat::Fastq)).contains("AM file: leave out `input_format`"));
    }
    assert!(outcome_as(">a\nAC\n", "in", chosen(InputFormat::Bam)).contains("not a BAM file"));
    assert!(outcome_as("@a\nAC\n+\nII\n", "in", chosen(InputFormat::Sam)).contains("1 of the 11 fields"));
}

#[test]
fn a_lone_base_has_the_quality_that_sam_shows() {
    for file in forms(&[("a", 4, "*", "A", "*"), ("b", 0x10, "1M", "C", "I")]) {
        let records = read(Cursor::new(file), "in", QUALITIES).unwrap().0;
        assert_eq!((&records.text[..], &records.qualities[..]), (&b"AG"[..], &b"*I"[..]));
    }
}

#[test]
fn no_header_line_misleads_the_detection() {
    let long = format!("@CO\t{}", "x".repeat(HEAD));
    let lines = ["@HD\tVN:1.6", "@CO", "@CO\t", "@CO free text", "@CO\t+", "@xy\tab:1", "@SQ\tSN:a\tLN:1"];
    let mut headers: Vec<String> = lines.iter().flat_map(|one| lines.map(|two| format!("{one}\n{two}\n"))).collect();
    headers.extend(lines.iter().flat_map(|one| [format!("{one}\r\n"), format!("{one}\n{long}\n")]));
    for header in headers {
        assert_eq!(outcome([header.as_bytes(), &sam(&ALIGNMENTS)].concat()), "AACGT|TNCC|CRT|", "{header:.40}");
    }
    for name in lines {
        assert_eq!(outcome(format!("{name}\nAC\t\n+\nII\n@CO\n\n+\n\n")), "AC||", "{name}");
    }
}

#[test]
fn tags_are_named_however_the_file_is_split() {
    let long = "C+m,0".repeat(HEAD);
    let text = format!("a\t4\t*\t0\t0\t*\t*\t0\t0\tAC\tII\tMM:Z:{long}\tML:B:C,1,2\tqs:f:1\tRG:Z:XX:\n");
    let tags = [b"MMZ", long.as_bytes(), b"\0MLBC\x02\0\0\0\x01\x02qsf1234RGZXX:\0"].concat();
    let (header, mut binary) = (bam(&[]).len(), bam(&[("a", 4, "*", "AC", "II")]));
    binary.splice(binary.len() - "NMC\0".len().., tags);
    let length = (binary.len() - header - 4) as u32;
    binary[header..][..4].copy_from_slice(&length.to_le_bytes());
    for (file, most) in [text.into_bytes(), binary].iter().flat_map(|file| [(file, 1), (file, 5), (file, HEAD)]) {
        let (start, rest) = file.split_at(file.len() - 50);
        let source = Cursor::new(start.to_vec()).chain(Trickle::new(rest, most));
        let summary = read(source, "in", Rules::default()).unwrap().1;
        assert_eq!((summary.strings, summary.tags.to_string()), (1, "ML, MM, RG, qs".into()));
        assert!(summary.warnings(Rules::default()).concat().contains("base modifications"));
    }
}
