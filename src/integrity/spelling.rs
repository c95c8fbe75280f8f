//! Proves the BWT and its samples: they spell the stored strings, and those are the ones that were read.

use std::ops::Range;
use std::sync::LazyLock;

use xxhash_rust::xxh3::Xxh3Default;

use crate::bwt::invert::{Inverter, Piece};
use crate::error::{Error, Result};
use crate::integrity::findings::Findings;
use crate::runtime::Job;
use crate::store::proto::Input;
use crate::store::{Family, Snapshot, StringReader};

/// The readers' blocks.
const RESERVED_BYTES: usize = 2 << 20;

/// Fails if the BWT is not that of the stored strings. Strings that are not the inputs' are among the findings.
pub(crate) fn check(store: &Snapshot, findings: &mut Findings, job: &Job) -> Result<()> {
    let (table, scratch) = (&store.table, std::env::temp_dir());
    job.phase("reading the BWT", table.rows, 0.15);
    let inverter = Inverter::load(store, job.spare.saturating_sub(RESERVED_BYTES), &scratch, job)?;

    job.phase("inverting the BWT", table.rows, 1.0);
    let inputs = store.batches.iter().flat_map(|batch| &batch.inputs).filter(|input| input.strings > 0);
    let mut inputs = Inputs { rest: inputs.rev().collect(), first: 0, start: 0, digest: Xxh3Default::new() };
    let (mut text, mut forward, mut stored) = (store.strings(), store.strings(), Vec::new());
    inverter.run(job, |piece: Piece| {
        let span = text.span(piece.string)?;
        let range = span.start + piece.offset..span.start + piece.offset + piece.symbols.len() as u64;
        stored.clear();
        text.text(range.start..range.end.min(span.end), &mut stored)?;
        if stored != piece.symbols || piece.ends_string && range.end != span.end {
            let cause = format!("it does not spell string {}, which is text at {span:?}", piece.string);
            return Err(Error::Damaged(format!("bwt at 0..{}: {cause}", table.rows)));
        }
        if !store.options.both_strands || piece.string.is_multiple_of(2) {
            inputs.digest.update(piece.symbols);
            inputs.digest.update(if piece.ends_string { b"\n" } else { b"" });
        } else if !is_reverse_complement(
            &piece,
            &span,
            inputs.rest.last().is_some_and(|input| input.rna),
            &mut forward,
            &mut stored,
        )? {
            findings.add(Family::Text, span.clone(), "it is not the reverse complement of the string before it");
        }
        if piece.ends_string {
            inputs.string_ended(piece.string, span.end, findings);
        }
        Ok(())
    })
}

/// The input files that are still to come, the next one last, and what has been seen of that one.
struct Inputs<'a> {
    rest: Vec<&'a Input>,
    first: u64,
    start: u64,
    digest: Xxh3Default,
}

impl Inputs<'_> {
    fn string_ended(&mut self, string: u64, end: u64, findings: &mut Findings) {
        let Some(input) = self.rest.pop_if(|input| self.first + input.strings == string + 1) else { return };
        if (self.digest.digest(), end - self.start) != (input.digest, input.symbols) {
            findings.add(Family::Text, self.start..end, format_args!("it is not what was read from {:?}", input.name));
        }
        self.digest.reset();
        (self.first, self.start) = (string + 1, end);
    }
}

/// Whether a piece of the string at `span` mirrors the string before it. With `rna`, U may stand opposite A.
fn is_reverse_complement(
    piece: &Piece,
    span: &Range<u64>,
    rna: bool,
    reader: &mut StringReader,
    buffer: &mut Vec<u8>,
) -> Result<bool> {
    let forward = reader.span(piece.string - 1)?;
    if forward.end - forward.start != span.end - span.start {
        return Ok(false);
    }
    let end = forward.end - piece.offset;
    buffer.clear();
    reader.text(end - piece.symbols.len() as u64..end, buffer)?;
    let complements = &*COMPLEMENT;
    let pairs = |(&base, &found): (&u8, &u8)| {
        let expected = complements[usize::from(base)];
        (found == expected)
            | (rna & expected.eq_ignore_ascii_case(&b'T') & (found == expected.wrapping_add(b'U' - b'T')))
    };
    // Without an early exit, the loop has no branch.
    Ok(buffer.iter().rev().zip(piece.symbols).map(pairs).fold(true, |all, pairs| all & pairs))
}

static COMPLEMENT: LazyLock<[u8; 256]> = LazyLock::new(|| std::array::from_fn(|base| complement(base as u8)));

fn complement(base: u8) -> u8 {
    // The IUPAC codes, each opposite its complement.
    const MIRROR: &[u8] = b"ACRKBDHVMYGT";
    let upper = if base.eq_ignore_ascii_case(&b'U') { b'T' } else { base.to_ascii_uppercase() };
    MIRROR.iter().position(|&known| known == upper).map_or(base, |at| MIRROR[MIRROR.len() - 1 - at] | base & 0x20)
}
