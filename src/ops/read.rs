//! Reads input files into a draft's collection.

use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3Default;

use crate::error::{Error, Result};
use crate::input::{self, InputFormat, Room, Rules};
use crate::runtime::{Event, Job};
use crate::store::proto::{Batch, Input, Options};
use crate::store::{Record, Records, StringWriter};

/// Fails, before any long work, if an input cannot be read.
pub(crate) fn check(paths: &[PathBuf]) -> Result<()> {
    if paths.is_empty() {
        return Err(Error::Invalid("no input was given".into()));
    }
    if paths.iter().filter(|path| path.as_os_str() == "-").count() > 1 {
        return Err(Error::Invalid("standard input can be read only once".into()));
    }
    paths.iter().try_for_each(|path| input::check(path))
}

/// Appends the strings of the files to `writer`. An empty file is a warning, and no string at all an error.
pub(crate) fn read_inputs(
    writer: &mut StringWriter,
    paths: &[PathBuf],
    options: &Options,
    format: Option<InputFormat>,
    room: &Room,
    job: &Job,
) -> Result<Batch> {
    let first_string = writer.strings();
    let rules = Rules { format, keep_case: options.keep_case, dna: options.dna };
    let mut records = Records::default();
    let mut push = |name: &[u8], sequence: &[u8]| {
        records.push(Record { name, sequence, quality: &[] });
        writer.write_if_full(&mut records, job)
    };
    let inputs = paths.iter().map(|path| read_file(path, rules, options.both_strands, room, &mut push, job));
    let inputs = inputs.collect::<Result<Vec<Input>>>()?;
    writer.write(&records, job)?;

    let strings = writer.strings() - first_string;
    if strings == 0 {
        let file = inputs.iter().map(|input| input.name.as_str()).collect::<Vec<_>>().join(", ");
        return Err(Error::Input { file, cause: "no sequences: the input is empty".into() });
    }
    for input in inputs.iter().filter(|input| input.strings == 0) {
        job.tell(Event::Warning(&format!("{} holds no sequences", input.name)));
    }
    Ok(Batch { first_string, strings, inputs })
}

type Push<'a> = dyn FnMut(&[u8], &[u8]) -> Result<()> + 'a;

fn read_file(path: &Path, rules: Rules, both_strands: bool, room: &Room, push: &mut Push, job: &Job) -> Result<Input> {
    let name = path.to_string_lossy().into_owned();
    job.phase(&format!("reading {name}"), 0, 0.0);
    let (mut digest, mut reversed) = (Xxh3Default::new(), Vec::new());
    let summary = input::read(path, rules, room, &mut |name, sequence| {
        job.check()?;
        digest.update(sequence);
        digest.update(b"\n");
        push(name, sequence)?;
        if both_strands {
            reversed.clear();
            reversed.extend(sequence.iter().rev().map(|&base| COMPLEMENT[usize::from(base)]));
            push(name, &reversed)?;
        }
        Ok(())
    })?;
    if rules.dna {
        job.tell(Event::Note(&format!("{name}: --dna changed {} symbols", summary.changed)));
    }
    let strands = 1 + u64::from(both_strands);
    Ok(Input {
        name,
        format: summary.format.map(|format| format.to_string()).unwrap_or_default(),
        strings: strands * summary.strings,
        symbols: strands * summary.symbols,
        digest: digest.digest(),
        ..Input::default()
    })
}

/// The complements of the IUPAC codes in both cases. Any other byte is its own.
const COMPLEMENT: [u8; 256] = {
    let mut table = [0; 256];
    let mut i = 0;
    while i < 256 {
        table[i] = i as u8;
        i += 1;
    }
    let (bases, complements) = (b"ACGTURYKMBVDHacgturykmbvdh", b"TGCAAYRMKVBHDtgcaayrmkvbhd");
    i = 0;
    while i < bases.len() {
        table[bases[i] as usize] = complements[i];
        i += 1;
    }
    table
};
