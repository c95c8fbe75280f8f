//! Decodes every block of a store, and compares what they add up to with the manifest.

use std::ops::Range;

use prost::Message;

use crate::error::{Error, Result};
use crate::integrity::audit::{EditFigures, RowFigures, Scope, StringFigures};
use crate::integrity::findings::Findings;
use crate::runtime::Job;
use crate::store::encoding::Int;
use crate::store::proto::Rows;
use crate::store::{Array, ArrayReader, Family, RANK_GROUP, Snapshot};

const MISCOUNTED: &str = "it does not count the BWT's codes";

pub(crate) fn check(store: &Snapshot, job: &Job) -> Result<()> {
    let mut findings = Findings::default();
    table(store, &mut findings, job)?;
    strings(store, &mut findings, job)?;
    if each_block::<u8>(store, store.collection.edit_array(), &mut findings, job)? {
        EditFigures::read(store, job, |_| Ok(()))?.compare(&store.collection, &mut findings);
    }
    findings.into_result()
}

fn table(store: &Snapshot, findings: &mut Findings, job: &Job) -> Result<()> {
    let table = &store.table;
    job.phase("checking the arrays", table.rows, 0.7);
    let (groups, mut figures) = (table.blocks().div_ceil(RANK_GROUP as u64), RowFigures::new(table));
    let window = 16 * job.threads;
    for from in (0..groups).step_by(window) {
        for group in job.each(from..groups.min(from + window as u64), |number| Group::check(store, number, job))? {
            findings.extend(group.findings);
            if group.before.is_some_and(|before| before != figures.counts) && !findings.has(Family::Bwt) {
                findings.add(Family::Rank, group.rows, MISCOUNTED);
            }
            figures.extend(&group.figures);
        }
    }
    figures.compare(table, Scope::All, findings);
    Ok(())
}

/// The blocks that one block of the rank array covers.
struct Group {
    rows: Range<u64>,
    figures: RowFigures,
    findings: Findings,
    /// What the rank array says of all earlier rows, if it can be read.
    before: Option<Vec<u64>>,
}

impl Group {
    fn check(store: &Snapshot, number: u64, job: &Job) -> Result<Group> {
        let (table, mut reader) = (&store.table, store.rows().with_bare_errors());
        let blocks = number * RANK_GROUP as u64..(number + 1) * RANK_GROUP as u64;
        let all_rows = table.rows_of(blocks.start).start..table.rows_of(blocks.end).start;
        let (mut figures, mut findings) = (RowFigures::new(table), Findings::default());
        let (mut ranks, mut rows) = (Vec::new(), Rows::default());
        let ranked = note(&mut findings, Family::Rank, &all_rows, reader.rank(number, &mut ranks))?;
        let ranks_at = |j: usize| ranks.iter().copied().skip(j).step_by(RANK_GROUP);
        for (j, block) in blocks.enumerate() {
            let within = ranks_at(j).zip(ranks_at(0)).map(|(rank, first)| rank.wrapping_sub(first));
            if ranked && !findings.has(Family::Bwt) && !within.eq(figures.counts.iter().copied()) {
                findings.add(Family::Rank, all_rows.clone(), MISCOUNTED);
            }
            if block >= table.blocks() {
                continue;
            }
            let range = table.rows_of(block);
            rows.clear();
            for family in table.families() {
                let read = match family {
                    Family::Bwt => reader.bwt(block, &mut rows.bwt),
                    Family::Lcp => reader.lcp(block, &mut rows.lcp),
                    Family::Da => reader.da(block, &mut rows.da),
                    Family::Sa => reader.sa(block, &mut rows.sa),
                    _ => reader.samples(block, &mut rows.samples),
                };
                note(&mut findings, family, &range, read)?;
            }
            let in_order = rows.samples.is_sorted_by(|a, b| a.row < b.row);
            if !in_order || rows.samples.iter().any(|sample| !range.contains(&sample.row)) {
                findings.add(Family::Samples, range.clone(), "the block has the wrong rows");
            }
            figures.push(table, block, &rows);
            job.advance(range.end - range.start)?;
        }
        let before = ranked.then(|| ranks_at(0).collect());
        Ok(Group { rows: all_rows, figures, findings, before })
    }
}

fn strings(store: &Snapshot, findings: &mut Findings, job: &Job) -> Result<()> {
    let all = &store.collection;
    job.phase("checking the strings", all.strings, 1.0);
    let cause = match StringFigures::read(store, Scope::All, job, |_, _, _| Ok(())) {
        Ok(figures) => {
            figures.compare(all, Scope::All, findings);
            return Ok(());
        }
        Err(cause @ (Error::Damaged(_) | Error::Storage(_))) => cause,
        Err(other) => return Err(other),
    };
    // That stopped at the first damage. This finds all of it.
    let [text, text_ends, names, name_ends] = all.arrays();
    let sound = [
        each_block::<u8>(store, text, findings, job)?,
        each_block::<u64>(store, text_ends, findings, job)?,
        each_block::<u8>(store, names, findings, job)?,
        each_block::<u64>(store, name_ends, findings, job)?,
        all.quality_array().map_or(Ok(true), |qualities| each_block::<u8>(store, qualities, findings, job))?,
    ];
    if sound == [true; 5] {
        findings.absorb::<()>(Err(cause))?;
    }
    Ok(())
}

/// Whether all the array's blocks decode.
fn each_block<T: Int>(store: &Snapshot, array: Array, findings: &mut Findings, job: &Job) -> Result<bool> {
    let (mut reader, mut values) = (ArrayReader::<T>::new(&store.db, array), Vec::new());
    for start in (0..array.len).step_by(array.block_len) {
        job.check()?;
        let range = start..array.len.min(start + array.block_len as u64);
        values.clear();
        note(findings, array.family, &range, reader.append(range.clone(), &mut values))?;
    }
    Ok(!findings.has(array.family))
}

/// Records a block that could not be read, for whatever reason: a failing disk is damage too. True if it was read.
fn note(findings: &mut Findings, array: Family, range: &Range<u64>, read: Result<()>) -> Result<bool> {
    match read {
        Ok(()) => return Ok(true),
        Err(Error::Damaged(cause) | Error::Storage(cause)) => findings.add(array, range.clone(), cause),
        Err(other) => return Err(other),
    }
    Ok(false)
}
