//! What one input held, and what the user should be told about it.

use super::tags::Tags;
use super::{InputFormat, Rules};
use crate::store::proto::{Content, Naming, Original};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Summary {
    /// `None` for an empty file.
    pub format: Option<InputFormat>,
    /// Reverse complements are not counted here or in `symbols`, and nor are terminators.
    pub strings: u64,
    pub symbols: u64,
    /// XXH3-64 of the strings, each followed by a line feed.
    pub digest: u64,
    pub content: Content,
    pub naming: Naming,
    /// Whether the file is SAM or BAM, even if it has no reads.
    pub has_flags: bool,
    /// Whether the file is a BWT in which each string is followed by its reverse complement.
    pub held_both_strands: bool,
    /// Whether any reverse complement got a U.
    pub rna: bool,
    /// With [`Rules::originals`], as the manifest records them.
    pub md5: Option<[u8; 16]>,
    pub original: Option<Original>,
    pub edit_bytes: u64,
    /// Symbols that [`Rules::dna`] changed.
    pub changed: u64,
    /// Alignments that were skipped.
    pub secondary: u64,
    pub supplementary: u64,
    /// Reads that were aligned, and the kinds of tag that any read had.
    pub aligned: u64,
    pub tags: Tags,
    /// Reads that were aligned to the reverse strand, and were turned back.
    pub turned: u64,
    /// Reads whose record has lost some or all of their bases.
    pub clipped: u64,
    /// Whether a FASTQ record's `+` line differs from its header.
    pub renamed: bool,
    /// Whether the file is BGZF without the empty block that closes it.
    pub lacks_end_block: bool,
    /// What plain lines look like instead, and what to do about it.
    pub looks_like: Option<&'static str>,
}

impl Summary {
    /// What the user would like to know. Each note is meant to follow the file's name.
    pub fn notes(&self, rules: Rules) -> Vec<String> {
        let Summary { strings, changed, secondary, supplementary, turned, tags, .. } = self;
        let dropped = if tags.is_empty() { String::new() } else { format!("; dropped the tags {tags}") };
        let alignments = matches!(self.format, Some(InputFormat::Bam | InputFormat::Sam)).then(|| {
            format!(
                "{strings} reads, of which {turned} were turned back from the reverse strand; \
                 skipped {secondary} secondary and {supplementary} supplementary records{dropped}"
            )
        });
        alignments.into_iter().chain(rules.dna.then(|| format!("`dna` changed {changed} symbols"))).collect()
    }

    /// What the user should look into. Each warning is meant to follow the file's name.
    pub fn warnings(&self, rules: Rules) -> Vec<String> {
        let mut warnings = Vec::new();
        let mut warn = |applies: bool, text: &str| warnings.extend(applies.then(|| text.to_owned()));
        warn(
            self.lacks_end_block,
            "the BGZF end block is missing. Illumina's bcl2fastq leaves it out; \
             a file from anywhere else may be truncated",
        );
        warn(self.renamed, "'+' lines differ from their headers, as when reads are renamed. The headers are kept");
        warn(
            self.clipped > 0,
            &format!("{} reads are hard-clipped or have no sequence: only the bases there are indexed", self.clipped),
        );
        warn(
            self.tags.has_modifications(),
            "methylation and other base modifications (the MM and ML tags) are not kept: keep this file for them",
        );
        warn(rules.qualities && self.has_flags && self.strings > 0, &self.losses());
        if let Some(kind) = self.looks_like {
            warn(true, &format!("this looks like {kind}. Each line is indexed; `input_format=lines` silences this"));
        }
        warn(
            rules.both_strands && matches!(self.content, Content::Other | Content::Mixed),
            "`both_strands` adds reverse complements, which mean nothing for proteins or text: \
             not all of this is DNA or RNA",
        );
        warn(
            self.md5.is_some() && self.original.is_none(),
            "too much lies between two records to be kept within `memory`, so the file cannot be given back byte for byte",
        );
        warnings
    }

    /// What an archive of the reads would lack of a SAM or BAM file. It has no counts, so that files can share it.
    fn losses(&self) -> String {
        let tags = format!("the tags {}", self.tags);
        let lost = [
            (true, "the header and the flags"),
            (self.aligned > 0, "the alignments"),
            (self.secondary + self.supplementary > 0, "the secondary and supplementary records"),
            (!self.tags.is_empty(), &tags),
        ];
        let lost: Vec<&str> = lost.into_iter().filter_map(|(applies, what)| applies.then_some(what)).collect();
        format!(
            "only names, bases and qualities are kept, so an archive of this index cannot replace the file. It loses {}",
            lost.join("; ")
        )
    }

    /// Why a file that is not empty has given no strings, if that is known.
    pub fn why_none(&self) -> Option<String> {
        let Summary { secondary, supplementary, .. } = self;
        self.has_flags.then(|| match secondary + supplementary {
            0 => "there is a header, but no record".into(),
            _ => format!(
                "all records were skipped: {secondary} secondary and {supplementary} supplementary alignments, which \
                 only repeat reads whose primary records are in another file"
            ),
        })
    }
}
