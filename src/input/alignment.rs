//! What BAM and SAM share: which records are reads, and how to get a read back as it was sequenced.

use noodles_sam::alignment::record::Flags;

use super::InputFormat;
use super::fault::Fault;
use super::record::Record;
use super::strands::is_rna;

/// A parser's buffer that has grown beyond this is freed before its read is copied for the other strand and stored.
pub(super) const KEPT_BYTES: usize = 1 << 20;

/// SAM writes a lone `*` both for no quality and for the quality 9 of a lone base, and BAM that was made from SAM has
/// no quality for such a base.
pub(super) const LONE_QUALITY: &[u8] = b"*";

/// Whether a record only repeats a read, or part of one, that has a record of its own. If so, it is counted.
pub(super) fn skip(flags: Flags, record: &mut Record) -> bool {
    let totals = &mut record.totals;
    if flags.is_secondary() {
        totals.secondary += 1;
    } else if flags.is_supplementary() {
        totals.supplementary += 1;
    }
    flags.is_secondary() || flags.is_supplementary()
}

/// Names the record. Mates share a name, so they get `/1` and `/2`, as `samtools fastq` gives them.
pub(super) fn name(name: &[u8], flags: Flags, record: &mut Record) -> Result<(), Fault> {
    if memchr::memchr3(b'\n', b'\r', 0, name).is_some() {
        return Err(Fault::Bad("the name has a line end or a zero byte: the file is damaged".into()));
    }
    record.name.extend_from_slice(name);
    if flags.is_segmented() && flags.is_first_segment() != flags.is_last_segment() {
        record.name.extend_from_slice(if flags.is_first_segment() { b"/1" } else { b"/2" });
    }
    Ok(())
}

/// Closes a record whose sequence and quality have been pushed as the file has them.
pub(super) fn finish(flags: Flags, lacks_bases: bool, record: &mut Record) -> Result<(), Fault> {
    if memchr::memchr(b'=', record.held()).is_some() {
        let cause = "'=' stands for bases of the reference, which is not at hand: use a file that has the bases";
        return Err(Fault::Bad(cause.into()));
    }
    if record.rules.qualities && record.out.qualities.len() < record.out.text.len() {
        return Err(Fault::Bad(format!("the read has {}", super::NO_QUALITIES)));
    }
    if flags.is_reverse_complemented() {
        record.turn(is_rna(record.held()) == Some(true));
        record.totals.turned += 1;
    }
    record.totals.aligned += u64::from(!flags.is_unmapped());
    record.totals.clipped += u64::from(lacks_bases);
    record.finish(InputFormat::Sam)
}
