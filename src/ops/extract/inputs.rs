//! Whole inputs, one after another: as their files were, or in a format.

use std::ops::Range;

use super::files::Files;
use super::{Holder, Out, PIECE, sink_bytes};
use crate::archive::reader::check_room;
use crate::error::Result;
use crate::input::Restorer;
use crate::integrity::findings::Findings;
use crate::runtime::{Job, Scratch};
use crate::store::{Field, Placed, Record, RecordFormat, Snapshot, placed};

/// Writes the reads of `inputs` in `format`, or without one as they were. Each read has so many `strands`.
pub(super) fn write(
    source: Holder,
    inputs: &[Placed],
    strands: u64,
    format: Option<RecordFormat>,
    job: &Job,
    files: &mut Files,
) -> Result<()> {
    match source {
        Holder::Store(store) => {
            let edits = |range, out: &mut Vec<u8>| store.edits(range, out);
            let mut writer = Writer::new(inputs, format, &edits, files);
            job.phase("extracting", inputs.iter().map(|it| it.strings.end - it.strings.start).sum(), 1.0);
            for input in inputs {
                each_read(&store, input.strings.clone(), job, |number, piece, ends| writer.push(number, piece, ends))?;
            }
            writer.reach(u64::MAX)
        }
        Holder::Archive(mut archive) => {
            let has_edits = format.is_none() && inputs.iter().any(|input| !input.edits.is_empty());
            let scratch = has_edits.then(|| Scratch::new(&std::env::temp_dir())).transpose()?;
            archive.edits(job, |edits| scratch.iter().try_for_each(|scratch| scratch.append(edits).map(drop)))?;
            let edits = |range: Range<u64>, out: &mut Vec<u8>| {
                let start = out.len();
                out.resize(start + (range.end - range.start) as usize, 0);
                scratch.iter().try_for_each(|scratch| scratch.read(range.start, &mut out[start..]))
            };
            let mut writer = Writer::new(inputs, format, &edits, files);
            let wanted: Vec<_> = inputs.iter().map(|input| input.strings.clone()).collect();
            archive.select(&wanted, job, sink_bytes(&archive, job), |number, piece, ends| {
                if number % strands == 0 { writer.push(number, piece, ends) } else { Ok(()) }
            })?;
            writer.reach(u64::MAX)
        }
    }
}

/// Adds to `findings` each input of a store that should come back byte for byte, and does not have its MD5.
pub(in crate::ops) fn check_originals(store: &Snapshot, findings: &mut Findings, job: &Job) -> Result<()> {
    job.phase("checking the inputs' MD5", store.collection.strings, 1.0);
    let (edits, out): (_, Out) = (|range, out: &mut Vec<u8>| store.edits(range, out), &mut |_| job.check());
    for input in placed(&store.batches).filter(|placed| placed.input.original.is_some()) {
        let mut restorer = Restorer::new(input.input, input.edits.start, &edits);
        let pushed = each_read(store, input.strings, job, |_, piece, ends| restorer.push(piece, ends, out));
        findings.absorb(pushed.and_then(|()| restorer.finish(out)))?;
    }
    Ok(())
}

/// Hands `sink` the reads among some of a store's strings as an archive would: in pieces, unless they have qualities.
fn each_read(
    store: &Snapshot,
    strings: Range<u64>,
    job: &Job,
    mut sink: impl FnMut(u64, Record, bool) -> Result<()>,
) -> Result<()> {
    let (all, strands) = (&store.collection, 1 + u64::from(store.options.both_strands));
    if all.qualities {
        check_room(3 * all.longest, all.longest, job)?;
    }
    let (mut reader, most) = (store.strings(), if all.qualities { all.longest } else { PIECE as u64 });
    let (mut name, mut sequence, mut quality) = (Vec::new(), Vec::new(), Vec::new());
    for number in strings.step_by(strands as usize) {
        name.clear();
        reader.name(number, &mut name)?;
        let (mut rest, mut ends) = (reader.span(number)?, false);
        while !ends {
            let piece = rest.start..rest.end.min(rest.start + most.max(1));
            (rest.start, ends) = (piece.end, piece.end == rest.end);
            sequence.clear();
            quality.clear();
            reader.text(piece.clone(), &mut sequence)?;
            if all.qualities {
                reader.part_of(Field::Quality, piece, &mut quality)?;
            }
            job.check()
                .and_then(|()| sink(number, Record { name: &name, sequence: &sequence, quality: &quality }, ends))?;
        }
        job.advance(strands)?;
    }
    Ok(())
}

struct Writer<'a, 'job, E> {
    /// The inputs that are not complete, the current one first.
    inputs: &'a [Placed<'a>],
    format: Option<RecordFormat>,
    edits: &'a E,
    files: &'a mut Files<'job>,
    /// Without a format, that of the current input once it has been begun.
    restorer: Option<Restorer<'a>>,
    /// With a format, the text that is not yet written, and whether it ends within a record.
    text: Vec<u8>,
    is_in_record: bool,
}

impl<'a, 'job, E: Fn(Range<u64>, &mut Vec<u8>) -> Result<()>> Writer<'a, 'job, E> {
    fn new(inputs: &'a [Placed], format: Option<RecordFormat>, edits: &'a E, files: &'a mut Files<'job>) -> Self {
        Writer { inputs, format, edits, files, restorer: None, text: Vec::new(), is_in_record: false }
    }

    fn push(&mut self, number: u64, piece: Record, ends: bool) -> Result<()> {
        self.reach(number)?;
        let Some(format) = self.format else {
            let Placed { input, edits, .. } = &self.inputs[0];
            let restorer = self.restorer.get_or_insert_with(|| Restorer::new(input, edits.start, self.edits));
            return restorer.push(piece, ends, &mut |text| self.files.put(text));
        };
        if !std::mem::replace(&mut self.is_in_record, !ends) {
            format.print_header(number, piece.name, &mut self.text);
        }
        format.print_piece(piece, ends, &mut self.text);
        if self.text.len() >= PIECE { self.flush() } else { Ok(()) }
    }

    /// Completes the inputs that end before the string with this number.
    fn reach(&mut self, number: u64) -> Result<()> {
        while let [Placed { input, strings, edits }, later @ ..] = self.inputs
            && strings.end <= number
        {
            if self.format.is_none() {
                let restorer = self.restorer.take().unwrap_or_else(|| Restorer::new(input, edits.start, self.edits));
                restorer.finish(&mut |text| self.files.put(text))?;
            }
            self.flush()?;
            self.files.end_input()?;
            self.inputs = later;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.files.put(&self.text).map(|()| self.text.clear())
    }
}
