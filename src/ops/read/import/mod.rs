//! Takes the strings of an input that is another tool's BWT.
//!
//! The input may be a pipe, and its alphabet is known only at its end. So it is first copied to a scratch file.

mod fmd;
mod msbwt;
mod strands;
#[cfg(test)]
mod tests;

use std::io::BufRead;
use std::path::Path;

use self::strands::{StrandCheck, Strands};
use super::store_given;
use crate::bwt::invert::{Foreign, Survey, Tape};
use crate::error::{Error, Result};
use crate::input::fmd::SYMBOLS as FMD_SYMBOLS;
use crate::input::{InputFormat, MAX_STRING, Reader, Room, Rules, Summary};
use crate::runtime::{Event, Job};
use crate::store::{StringWriter, composition};

/// Bytes of the copy that are handled at a time: a whole number of FMD's blocks.
const CHUNK_BYTES: usize = 1 << 16;
/// How ropebwt2 and ropebwt3 sort. Their plain output ends with a line feed.
const ROPEBWT_ORDER: &[u8] = b"ACGTN";
/// The terminators of the tools that we know, to suggest when the expected one is missing.
const USUAL_TERMINATORS: [(u8, &str); 3] = [(b'$', "'$'"), (b'#', "'#'"), (0, "0")];

/// What the user has said about the BWT's symbols.
#[derive(Clone, Copy)]
pub(super) struct Layout<'a> {
    pub terminator: Option<u8>,
    pub order: &'a [u8],
    /// Whether the BWT is all that the index will hold, so that it may decide whether that has both strands.
    pub is_whole_index: bool,
}

/// The copy of a BWT, and what it holds.
struct Spool {
    bytes: Tape<u8>,
    format: InputFormat,
    /// Whether it is an msbwt that has one code for each row, and no runs.
    is_plain_msbwt: bool,
    terminator: u8,
    /// The rows that have each byte value.
    counts: [u64; 256],
    /// Whether a line feed followed the last row.
    ends_line: bool,
}

/// Appends the strings that the BWT in `reader` spells to `writer`.
pub(super) fn read(
    writer: &mut StringWriter,
    reader: &mut Reader,
    path: &Path,
    rules: Rules,
    layout: Layout,
    room: Room,
    job: &Job,
) -> Result<Summary> {
    let file = if crate::input::is_stdin(path) { "standard input".into() } else { path.display().to_string() };
    let refusal = |cause: String| Error::Input { file: file.clone(), cause };
    let (format, scratch) = (reader.format().unwrap_or(InputFormat::Bwt), writer.folder());
    let copy = Spool::read(reader.bytes(), format, layout.terminator, scratch, job, &refusal)?;
    let rows = copy.check(scratch).map_err(refusal)?;
    if rows == 0 {
        return Ok(store_given(writer, path, rules, room, job, |_| Ok(()))?.summary(format));
    }
    let mut symbols = copy.counts;
    let strings = std::mem::take(&mut symbols[usize::from(copy.terminator)]);
    let (mut bwt, survey) = survey(copy, rows, &file, layout, scratch, job)?;

    let mut strands = Strands::One;
    if let Some(mut check) = StrandCheck::new(&symbols, strings) {
        job.phase(&format!("comparing the strands of {file}"), rows, 0.05);
        bwt.run(&survey, job, |piece| {
            check.push(piece.symbols, piece.ends_string);
            Ok(())
        })?;
        strands = check.verdict();
    }
    let held_both_strands = takes_both_strands(strands, &file, rules, layout, job)?;

    job.phase(&format!("inverting {file}"), rows, 0.05);
    let rules = Rules { both_strands: rules.both_strands || held_both_strands, ..rules };
    let given = store_given(writer, path, rules, room, job, |push| {
        bwt.run(&survey, job, |piece| match held_both_strands && piece.string % 2 == 1 {
            true => Ok(()),
            false => push(piece.symbols, piece.ends_string),
        })
    })?;
    Ok(Summary { held_both_strands, ..given.summary(format) })
}

/// Whether the BWT's odd strings are to be the index's reverse complements. As reads, they would double every count.
fn takes_both_strands(strands: Strands, file: &str, rules: Rules, layout: Layout, job: &Job) -> Result<bool> {
    match strands {
        Strands::One => {}
        Strands::Unordered => job.tell(Event::Warning(&format!(
            "{file} holds the reverse complement of every string, but not next to it, so each counts as a read of its \
             own and questions about both strands count twice. ropebwt keeps the order without -s and -r"
        ))),
        Strands::Alternating if rules.both_strands || layout.is_whole_index => job.tell(Event::Note(&format!(
            "{file} holds both strands of each read: it is indexed as those reads with `both_strands`"
        ))),
        Strands::Alternating => {
            let cause = "it holds both strands of each read, as ropebwt writes by default, and they would count twice \
                         in an index of one strand: build the index with `both_strands`, or the BWT with ropebwt's -R";
            return Err(Error::Input { file: file.into(), cause: cause.into() });
        }
    }
    Ok(strands == Strands::Alternating)
}

/// Loads the copy, and finds the order of the symbols in which it is a BWT.
fn survey<'a>(
    copy: Spool,
    rows: u64,
    file: &str,
    layout: Layout,
    scratch: &'a Path,
    job: &Job,
) -> Result<(Foreign<'a>, Survey)> {
    let (alphabet, is_plain) = (copy.alphabet(b""), copy.format == InputFormat::Bwt);
    // The other half is the reader's and the writer's.
    let mut bwt = Foreign::new(&alphabet, rows, job.spare / 2, scratch, job)?;
    job.phase(&format!("loading {file}"), rows, 0.01);
    copy.load(&alphabet, &mut bwt, job)?;

    let (orders, mut found) = (copy.orders(layout.order), None::<(&[u8], _)>);
    drop(copy);
    for order in &orders {
        job.phase(&format!("checking {file}"), rows, 0.04);
        match (bwt.survey(order, job)?, &found) {
            (None, _) => continue,
            (Some(survey), None) => found = Some((order, survey)),
            (Some(_), Some((chosen, _))) => job.tell(Event::Warning(&format!(
                "{file} is a BWT both if its symbols sort as {chosen} and as {other}, with different strings: \
                 {chosen} was taken; if its writer meant the other, use `order={other}`",
                chosen = chosen.escape_ascii(),
                other = order.escape_ascii()
            ))),
        }
        if !layout.order.is_empty() {
            break;
        }
    }
    let Some((order, survey)) = found else {
        let tried: Vec<String> = orders.iter().map(|order| order.escape_ascii().to_string()).collect();
        let advice = if is_plain { "; if its symbols sort otherwise, give their `order`" } else { "" };
        let cause = format!(
            "it is not the BWT of any strings: with the symbols in the order {}, some positions belong to no string{advice}",
            tried.join(" or ")
        );
        return Err(Error::Input { file: file.into(), cause });
    };
    if order != &alphabet[..] && layout.order.is_empty() {
        let order = order.escape_ascii();
        job.tell(Event::Note(&format!(
            "{file} sorts as {order}; an index sorts that way only if built with `order={order}`"
        )));
    }
    Ok((bwt, survey))
}

impl Spool {
    fn read(
        input: &mut dyn BufRead,
        format: InputFormat,
        terminator: Option<u8>,
        scratch: &Path,
        job: &Job,
        refusal: &dyn Fn(String) -> Error,
    ) -> Result<Spool> {
        let unreadable = |cause: std::io::Error| job.check().err().unwrap_or_else(|| refusal(cause.to_string()));
        let is_msbwt = format == InputFormat::Msbwt;
        let declared = is_msbwt.then(|| msbwt::read_header(input)).transpose().map_err(unreadable)?;
        let terminator = terminator.filter(|_| format == InputFormat::Bwt).unwrap_or(b'$');
        let mut copy = Spool {
            bytes: Tape::file(scratch)?,
            format,
            is_plain_msbwt: is_msbwt,
            terminator,
            counts: [0; 256],
            ends_line: false,
        };
        if format == InputFormat::Fmd {
            let (mut blocks, mut chunk) = (fmd::Blocks::new(input).map_err(unreadable)?, Vec::new());
            while let Some(block) = blocks.next().map_err(unreadable)? {
                chunk.extend(block);
                if chunk.len() >= CHUNK_BYTES {
                    job.check()?;
                    copy.bytes.push(&std::mem::take(&mut chunk))?;
                }
            }
            FMD_SYMBOLS
                .iter()
                .zip(blocks.announced)
                .for_each(|(&symbol, rows)| copy.counts[usize::from(symbol)] = rows);
            return copy.bytes.push(&chunk).map(|()| copy);
        }
        let (mut runs, mut plain_counts) = (msbwt::Runs::default(), [0; 256]);
        while let chunk @ [.., last] = input.fill_buf().map_err(unreadable)? {
            job.check()?;
            if is_msbwt {
                for &byte in chunk {
                    let (symbol, rows) = runs.next(byte).ok_or_else(|| refusal(msbwt::NO_RUNS.into()))?;
                    copy.counts[usize::from(symbol)] = copy.counts[usize::from(symbol)].saturating_add(rows);
                    plain_counts[usize::from(symbol)] += 1;
                    copy.is_plain_msbwt &= rows == 0;
                }
            } else {
                copy.counts.iter_mut().zip(composition(chunk)).for_each(|(total, count)| *total += count);
                copy.ends_line = *last == b'\n' && terminator != b'\n';
            }
            copy.bytes.push(chunk)?;
            let len = chunk.len();
            input.consume(len);
        }
        // Runs that all have no rows are msbwt's other form, in which a byte is just one row's symbol.
        if copy.is_plain_msbwt {
            copy.counts = plain_counts;
        }
        copy.counts[usize::from(b'\n')] -= u64::from(copy.ends_line);
        match declared.filter(|&len| len != copy.bytes.len()) {
            Some(len) => Err(refusal(format!("its header announces {len} bytes, but {} follow", copy.bytes.len()))),
            None => Ok(copy),
        }
    }

    /// Returns the rows, or what the counts alone show to be wrong.
    fn check(&self, scratch: &Path) -> Result<u64, String> {
        let count = |byte: u8| self.counts[usize::from(byte)];
        let (rows, strings) = (self.counts.into_iter().fold(0, u64::saturating_add), count(self.terminator));
        if rows > 0 && strings == 0 {
            let other = USUAL_TERMINATORS.iter().find(|&&(byte, _)| count(byte) > 0 && self.format == InputFormat::Bwt);
            let advice = other.map(|(_, typed)| format!("; try `terminator={typed}`")).unwrap_or_default();
            return Err(format!("it is not a BWT: it has no terminator '{}'{advice}", self.terminator.escape_ascii()));
        }
        if self.terminator != b'\n' && count(b'\n') > 0 {
            return Err("it is not a BWT: it has line feeds between its symbols".into());
        }
        // A few bytes of runs can claim any number of rows, each of which would take a bit of the disk at least.
        let free = rustix::fs::statvfs(scratch).map_or(u64::MAX, |disk| disk.f_bavail.saturating_mul(disk.f_frsize));
        if rows >= crate::store::MOST_ROWS || rows / 8 > free {
            return Err(format!("it claims {rows} symbols, which the disk has no room for"));
        }
        if rows > 0 && (rows - strings) / strings > MAX_STRING as u64 {
            return Err(format!(
                "its strings would have {} symbols on average, and none may have over {MAX_STRING}",
                (rows - strings) / strings
            ));
        }
        Ok(rows)
    }

    /// The symbols that occur: those of `first` in that order, and then the others by value.
    fn alphabet(&self, first: &[u8]) -> Vec<u8> {
        let all = first.iter().copied().chain((0..=u8::MAX).filter(|byte| !first.contains(byte)));
        all.filter(|&byte| self.counts[usize::from(byte)] > 0 && byte != self.terminator).collect()
    }

    /// The orders in which the symbols may sort, the likeliest first.
    fn orders(&self, given: &[u8]) -> Vec<Vec<u8>> {
        let (by_value, mut orders) = (self.alphabet(b""), Vec::new());
        match self.format {
            InputFormat::Msbwt => return vec![by_value],
            InputFormat::Fmd => return vec![self.alphabet(ROPEBWT_ORDER)],
            _ => {}
        }
        let ropebwt =
            by_value.iter().all(|symbol| ROPEBWT_ORDER.contains(symbol)).then(|| self.alphabet(ROPEBWT_ORDER));
        let given = (!given.is_empty()).then(|| self.alphabet(given));
        for order in [given, ropebwt.clone().filter(|_| self.ends_line), Some(by_value), ropebwt].into_iter().flatten()
        {
            if !orders.contains(&order) {
                orders.push(order);
            }
        }
        orders
    }

    fn load(&self, alphabet: &[u8], bwt: &mut Foreign, job: &Job) -> Result<()> {
        let code = crate::store::Alphabet::new(alphabet).code;
        let (mut runs, mut codes, mut left) =
            (msbwt::Runs::default(), Vec::new(), self.bytes.len() - u64::from(self.ends_line));
        let mut flush = |codes: &mut Vec<u8>| {
            bwt.push(codes)?;
            job.advance(codes.drain(..).len() as u64)
        };
        self.bytes.chunks(CHUNK_BYTES, |chunk| {
            let chunk = &chunk[..left.min(chunk.len() as u64) as usize];
            left -= chunk.len() as u64;
            let mut put_run = |symbol: u8, mut rows: u64| {
                while rows > 0 {
                    let now = rows.min(CHUNK_BYTES as u64);
                    codes.resize(codes.len() + now as usize, code[usize::from(symbol)]);
                    rows -= now;
                    if codes.len() >= CHUNK_BYTES {
                        flush(&mut codes)?;
                    }
                }
                Ok(())
            };
            match self.format {
                InputFormat::Msbwt => (chunk.iter().filter_map(|&byte| runs.next(byte)))
                    .try_for_each(|(symbol, rows)| put_run(symbol, rows + u64::from(self.is_plain_msbwt))),
                InputFormat::Fmd => (chunk.as_chunks().0.iter().flat_map(fmd::runs).flatten())
                    .try_for_each(|(code, rows)| put_run(FMD_SYMBOLS[code], rows)),
                _ => {
                    codes.extend(chunk.iter().map(|&byte| code[usize::from(byte)]));
                    Ok::<_, Error>(())
                }
            }?;
            flush(&mut codes)
        })?;
        bwt.close()
    }
}
