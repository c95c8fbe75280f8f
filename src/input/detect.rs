//! Decides the format of a file from how it starts, and recognises kinds that need converting.

use std::path::Path;

use super::ahead::Ahead;
use super::fault::Fault;
use super::text::{BOM, Text, starts_comment};
use super::{InputFormat, bam, fmd, is_stdin, sam};

const NUMPY_MAGIC: &[u8] = b"\x93NUMPY";
pub(super) const ARCHIVE: &str = "a bwtdb archive";
pub(super) const CRAM: &str = "a CRAM file";
pub(super) const SRA: &str = "an SRA file";
const SEQUENCE_SUFFIXES: [&str; 12] =
    ["fa", "fasta", "fas", "fna", "faa", "ffn", "frn", "fsa", "mfa", "afa", "fq", "fastq"];
/// Suffixes that compressors and Notepad put after the one that names the format.
const OUTER_SUFFIXES: [&str; 9] = ["gz", "gzip", "bgz", "bgzf", "bz2", "xz", "zst", "zstd", "txt"];

/// The format of `bytes` if it is one that is not text.
pub(super) fn binary_format(bytes: &mut Ahead, chosen: Option<InputFormat>) -> Result<Option<InputFormat>, Fault> {
    let head = bytes.peek(NUMPY_MAGIC.len())?;
    match chosen {
        None | Some(InputFormat::Bam | InputFormat::Sam) if head.starts_with(bam::MAGIC) => Ok(Some(InputFormat::Bam)),
        Some(_) if head.starts_with(bam::MAGIC) => {
            Err(Fault::Foreign("this is a BAM file: leave out `input_format`".into()))
        }
        None if head.starts_with(NUMPY_MAGIC) => Ok(Some(InputFormat::Msbwt)),
        None | Some(InputFormat::Fmd) if head.starts_with(fmd::MAGIC) => Ok(Some(InputFormat::Fmd)),
        Some(other) if other != InputFormat::Lines && head.starts_with(fmd::MAGIC) => {
            Err(Fault::Foreign("this is an FMD file: leave out `input_format`".into()))
        }
        Some(format) if format.is_bwt() => Ok(chosen),
        _ => Ok(None),
    }
}

/// The format to parse `text` as, or `None` if there is nothing in it.
pub(super) fn format(text: &mut Text, path: &Path, chosen: Option<InputFormat>) -> Result<Option<InputFormat>, Fault> {
    let head = text.head()?;
    let lines_chosen = chosen == Some(InputFormat::Lines);
    if let Some((kind, advice)) = binary_kind(head).or(text_kind(head).filter(|_| !lines_chosen)) {
        let advice = advice.replace("FILE", &shell_word(path));
        return Err(Fault::Foreign(format!("this is {kind}: {advice}")));
    }
    match (chosen, sam::recognises(visible(head))) {
        (None | Some(InputFormat::Bam), true) => return Ok(Some(InputFormat::Sam)),
        (Some(InputFormat::Bam), false) if head.is_empty() => return Ok(None),
        (Some(InputFormat::Bam), false) => return Err(Fault::Foreign("this is not a BAM file".into())),
        (Some(InputFormat::Fasta | InputFormat::Fastq), true) => {
            return Err(Fault::Foreign("this is a SAM file: leave out `input_format`".into()));
        }
        (Some(_), _) => return Ok(chosen),
        (None, false) => {}
    }
    if !matches!(first_content(head), Some(b'>' | b'@')) {
        if head.contains(&0) {
            let cause = "this is binary data, not FASTA, FASTQ or lines of text";
            return Err(Fault::Foreign(format!(
                "{cause} (`input_format=lines` reads it anyway, and bwt imports a BWT)"
            )));
        }
        if !has_sequence_suffix(path) {
            return Ok(Some(InputFormat::Lines));
        }
    }
    match text.next_content()? {
        None => Ok(None),
        Some(b'>') => Ok(Some(InputFormat::Fasta)),
        Some(b'@') => Ok(Some(InputFormat::Fastq)),
        Some(_) => Err(text.unexpected(
            "the '>' or '@' header that the file's name promises \
             (`input_format=lines` reads one string a line)",
        )),
    }
}

/// Text without the byte-order marks and the blanks that it begins with.
fn visible(mut text: &[u8]) -> &[u8] {
    while let Some(rest) = text.strip_prefix(BOM) {
        text = rest;
    }
    text.trim_ascii_start()
}

/// The first visible byte that is not in a comment line.
fn first_content(head: &[u8]) -> Option<u8> {
    head.split(|byte| b"\r\n".contains(byte))
        .filter_map(|line| visible(line).first())
        .copied()
        .find(|&first| !starts_comment(first))
}

pub(super) fn has_sequence_suffix(path: &Path) -> bool {
    has_suffix(path, &SEQUENCE_SUFFIXES)
}

/// Whether the name ends in one of `wanted`, but for [`OUTER_SUFFIXES`].
pub(super) fn has_suffix(path: &Path, wanted: &[&str]) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let (_, suffixes) = name.split_once('.').unwrap_or_default();
    let suffix = suffixes.rsplit('.').find(|suffix| !OUTER_SUFFIXES.contains(suffix));
    suffix.is_some_and(|suffix| wanted.contains(&suffix))
}

/// What the file is and what to do about it, with FILE standing for its path.
type Kind = (&'static str, &'static str);

pub(super) fn binary_kind(head: &[u8]) -> Option<Kind> {
    Some(match head {
        [b'C', b'R', b'A', b'M', 1..=4, ..] => (CRAM, "convert it with `samtools fastq FILE > reads.fq`"),
        [0x89, b'B', b'W', b'T', b'D', b'B', ..] => (ARCHIVE, "make a store of it with `bwtdb unpack FILE -o STORE`"),
        _ if head.starts_with(b"NCBI.sra") => {
            (SRA, "convert it with `fasterq-dump --split-spot --stdout FILE > reads.fq`")
        }
        _ if matches!(head.get(257..265), Some(b"ustar\x0000" | b"ustar  \0")) => {
            ("a tar archive", "unpack it with `tar -xf FILE` and give the files in it")
        }
        [b'P', b'K', 3, 4, ..] => ("a zip archive", "unpack it with `unzip FILE` and give the files in it"),
        [b'7', b'z', 0xbc, 0xaf, ..] => ("a 7z archive", "unpack it with `7z x FILE` and give the files in it"),
        [0x04, 0x22, 0x4d, 0x18, ..] => ("lz4 data", "convert it with `lz4 -dc FILE > reads`"),
        [0x1f, 0x9d, ..] => ("a .Z file", "convert it with `gzip -dc FILE > reads`"),
        [b'R', b'B', 2, ..] | [b'B', b'R', b'E', 1, ..] => {
            ("ropebwt's FMR or BRE", "convert it with `ropebwt3 build -i FILE -d -o reads.fmd`")
        }
        [0x43, 0x27, 0x41, 0x1a, ..] => ("a 2bit file", "convert it with `twoBitToFa FILE sequences.fa`"),
        _ => return None,
    })
}

fn text_kind(head: &[u8]) -> Option<Kind> {
    let head = visible(head);
    let starts = |marks: &[&str]| {
        let start = |mark: &str| head.get(..mark.len()).unwrap_or_default();
        marks.iter().any(|mark| start(mark).eq_ignore_ascii_case(mark.as_bytes()))
    };
    Some(if starts(&["<!DOCTYPE html", "<html", "<?xml"]) {
        ("an HTML or XML page", "a download may have failed")
    } else if starts(&["version https://git-lfs"]) {
        ("a Git LFS pointer", "get its content with `git lfs pull`")
    } else if starts(&["{\\rtf"]) {
        ("an RTF document", "save it as plain text")
    } else if starts(&["LOCUS       ", "ID   "]) {
        ("a GenBank or EMBL file", "convert it with `seqret FILE sequences.fa`")
    } else {
        return None;
    })
}

/// `path` as one word of a command that can be pasted into a shell.
pub(crate) fn shell_word(path: &Path) -> String {
    if is_stdin(path) {
        return "FILE".into();
    }
    let word = path.to_string_lossy();
    let not_an_option = if word.starts_with('-') { "./" } else { "" };
    if word.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/._-+".contains(&byte)) {
        format!("{not_an_option}{word}")
    } else {
        format!("'{not_an_option}{}'", word.replace('\'', r"'\''"))
    }
}
