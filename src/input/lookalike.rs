//! Recognises plain lines that were probably not meant as strings: lists of files, tables and annotations.

use std::path::Path;

use super::detect::{has_sequence_suffix, has_suffix};
use super::symbols::are_bases;
use super::text::{BOM, HEAD};

/// So many of the first lines are looked at.
const LINES: usize = 100;

/// What a file that starts with `head` looks like, and what to do about it.
pub(super) fn of(head: &[u8]) -> Option<&'static str> {
    let text = String::from_utf8_lossy(head.strip_prefix(BOM).unwrap_or(head));
    let mut lines: Vec<&str> = text.split(['\r', '\n']).filter(|line| !line.trim().is_empty()).collect();
    // The last line of a full head may be cut short.
    lines.truncate(LINES.min(if head.len() == HEAD { lines.len().saturating_sub(1).max(1) } else { LINES }));
    let starts = |marks: &[&str]| lines.iter().any(|line| marks.iter().any(|mark| line.starts_with(mark)));
    let is_data = |line: &&str| !["#", "track ", "browser "].iter().any(|mark| line.starts_with(mark));
    let rows: Vec<&str> = lines.iter().copied().filter(is_data).collect();
    let most = |test: &dyn Fn(&str) -> bool| 2 * rows.iter().filter(|row| test(row)).count() > rows.len();

    Some(if starts(&["##fileformat=VCF", "#CHROM\t"]) {
        "a VCF file, which holds variants: give the reads, or sequences from `bcftools consensus`"
    } else if starts(&["##gff-version"]) || most(&|row| row.split('\t').count() == 9 && numbers_at(row, 3)) {
        "a GFF or GTF file, which holds coordinates: get the sequences with `gffread` or `bedtools getfasta`"
    } else if most(&|row| numbers_at(row, 1) && !row.split('\t').next().is_some_and(is_sequence)) {
        "a BED file, which holds coordinates: get the sequences with `bedtools getfasta`"
    } else if most(&|row| row.split([',', ';', '\t', ' ']).any(names_sequence_file)) {
        "a list of sequence files: give the files themselves, as in `$(cat LIST)`"
    } else if most(&|row| row.trim().contains('\t')) || [',', ';'].iter().any(|&mark| has_columns(&rows, mark)) {
        "a table: take the column of sequences, without its header, as in `cut -f 2 TABLE | tail -n +2`"
    } else if let [first, rest @ ..] = &lines[..]
        && !rest.is_empty()
        && !is_sequence(first)
        && first.bytes().any(|byte| !b"ACGTURYKMBVDHSWNacgtun-".contains(&byte))
        && rest.iter().all(|line| is_sequence(line))
    {
        "a table of sequences under a header: leave out the first line, as in `tail -n +2 TABLE`"
    } else {
        return None;
    })
}

fn is_sequence(field: &str) -> bool {
    are_bases(field.trim().trim_matches('"').as_bytes())
}

/// Whether the tab-separated columns `first` and `first + 1` are a start and an end.
fn numbers_at(row: &str, first: usize) -> bool {
    let mut numbers = row.split('\t').skip(first).map(|field| field.trim().parse::<u64>().ok());
    matches!((numbers.next(), numbers.next()), (Some(Some(start)), Some(Some(end))) if start <= end)
}

fn names_sequence_file(word: &str) -> bool {
    let path = Path::new(word.trim_matches('"'));
    has_sequence_suffix(path) || has_suffix(path, &["bam", "sam", "cram", "sra"])
}

/// Whether `mark` divides each of several rows into as many columns. It does not count inside quotes.
fn has_columns(rows: &[&str], mark: char) -> bool {
    let marks = |row: &&str| row.split('"').step_by(2).map(|part| part.matches(mark).count()).sum::<usize>();
    rows.len() > 1 && marks(&rows[0]) > 0 && rows.iter().all(|row| marks(row) == marks(&rows[0]))
}
