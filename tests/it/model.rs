//! The whole database against a model: seeded sequences of builds, appends, merges, removals, archives and kills. After
//! each step, every array and every kind of answer is compared with the one that the definitions give.
//!
//! `BWTDB_MODEL_SECONDS=3600` goes on with new seeds for an hour, and `BWTDB_MODEL_SEED` names the first.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::process::ExitStatusExt;
use std::time::{Duration, Instant};

use bwtdb::{Index, KmerOptions, Resources, SearchOptions};
use fastrand::Rng;

use crate::support::{Sandbox, naive};

const SEEDS: u64 = 4;
const STEPS: usize = 8;

type Reads = Vec<Vec<u8>>;

struct Model {
    sandbox: Sandbox,
    rng: Rng,
    genome: Vec<u8>,
    /// The flags of every build, which stay the same so that any two stores can be merged.
    flags: String,
    /// The strings of a read.
    stride: usize,
    /// What the store `idx` holds.
    reads: Reads,
    /// How long the last command took that was not killed.
    takes: Duration,
}

fn other_strand(read: &[u8]) -> Vec<u8> {
    read.iter().rev().map(|base| b"TGCAN"[b"ACGTN".iter().position(|known| known == base).unwrap()]).collect()
}

impl Model {
    fn new(seed: u64) -> Model {
        let mut rng = Rng::with_seed(seed);
        let genome = (0..1300).map(|_| b"ACGT"[rng.usize(..4)]).collect();
        let mut flags: Vec<&str> = ["--da", "--sa", "--order TGNCA"].into_iter().filter(|_| rng.bool()).collect();
        let stride = 1 + seed as usize % 2;
        flags.extend((stride == 2).then_some("--both-strands"));
        let (sandbox, takes) = (Sandbox::new(), Duration::from_millis(50));
        Model { sandbox, rng, genome, flags: flags.join(" "), stride, reads: Vec::new(), takes }
    }

    /// Writes `new.txt`: overlapping reads with errors, runs and empty reads, and now and then one with sampled suffixes.
    fn new_reads(&mut self) -> Reads {
        let (rng, mut reads) = (&mut self.rng, vec![self.genome[..20].to_vec()]);
        for _ in 0..rng.usize(..12) {
            let mut read = match rng.u8(..40) {
                0 => self.genome[rng.usize(..250)..].to_vec(),
                1..5 => vec![b'A'; rng.usize(..3) * 9],
                _ => self.genome[rng.usize(..60)..][..rng.usize(1..40)].to_vec(),
            };
            if !read.is_empty() && rng.u8(..3) == 0 {
                let at = rng.usize(..read.len());
                read[at] = b"ACGTN"[rng.usize(..5)];
            }
            reads.push(if rng.bool() { other_strand(&read) } else { read });
        }
        self.sandbox.write("new.txt", naive::lines(&reads));
        reads
    }

    fn strings(&self, reads: &Reads) -> Reads {
        reads.iter().flat_map(|read| [read.clone(), other_strand(read)].into_iter().take(self.stride)).collect()
    }

    /// Chooses a command that writes `idx`. Returns it, and the reads that it should leave there.
    fn choose(&mut self) -> (String, Reads) {
        let (old, new) = (self.reads.clone(), self.new_reads());
        let build = format!("build new.txt --input-format lines --force {}", self.flags);
        match self.rng.u8(..10) {
            _ if old.is_empty() => (format!("{build} -o idx"), new),
            0 => (format!("{build} -o idx"), new),
            1..4 => ("append idx new.txt --input-format lines".into(), [old, new].concat()),
            4..6 => {
                self.sandbox.run(&format!("{build} -o other")).ok();
                let (order, reads) =
                    if self.rng.bool() { ("idx other", [old, new]) } else { ("other idx", [new, old]) };
                (format!("merge --force -o idx {order}"), reads.concat())
            }
            // One read with bases stays, so that the strings remain DNA.
            6..8 if old.len() > 1 => {
                let kept = (0..old.len()).max_by_key(|&read| old[read].len()).unwrap();
                let mut gone: Vec<usize> = (0..old.len()).filter(|&read| read != kept).collect();
                self.rng.shuffle(&mut gone);
                gone.truncate(self.rng.usize(1..=gone.len()));
                let ranges = gone.iter().map(|read| format!(" {}..{}", read * self.stride, (read + 1) * self.stride));
                let left = old.into_iter().enumerate().filter(|(read, _)| !gone.contains(read));
                (format!("remove idx{}", ranges.collect::<String>()), left.map(|(_, read)| read).collect())
            }
            _ => {
                let kind = ["", "--all-arrays"][self.rng.usize(..2)];
                self.sandbox.run(&format!("pack idx -o idx.bwtdb --force {kind}")).ok();
                ("unpack idx.bwtdb -o idx --force".into(), old)
            }
        }
    }

    /// Runs a command, and returns whether it was killed first.
    fn step(&mut self) -> bool {
        let (line, reads) = self.choose();
        let line = format!("{line} --threads {} --memory {}M", self.rng.u8(1..=3), [64, 1024][self.rng.usize(..2)]);
        println!("{line}");
        let mut was_killed = false;
        if !self.reads.is_empty() && self.rng.bool() {
            let mut child = self.sandbox.command(line.split_whitespace()).spawn().unwrap();
            std::thread::sleep(self.takes.mul_f64(self.rng.f64()));
            child.kill().unwrap();
            let status = child.wait().unwrap();
            was_killed = status.signal() == Some(libc::SIGKILL);
            assert!(was_killed || status.success(), "{line}: {status}");
            // The store is as it was before or as it should be after. In the first case the command is given again.
            if !was_killed || self.sandbox.run("extract idx").ok() != naive::lines(&self.strings(&self.reads)) {
                self.reads = reads;
                return was_killed;
            }
            self.sandbox.assert_holds("idx", &self.strings(&self.reads));
        }
        let start = Instant::now();
        self.sandbox.run(&line).ok();
        (self.reads, self.takes) = (reads, start.elapsed());
        was_killed
    }

    fn check(&mut self) -> bwtdb::Result<()> {
        let strings = self.strings(&self.reads);
        self.sandbox.assert_holds("idx", &strings);
        self.sandbox.run("verify --deep idx").ok();
        let index = Index::open_with_cache(self.sandbox.path("idx"), [0, 1 << 20][self.rng.usize(..2)])?;
        let resources = Resources::default().threads(self.rng.usize(1..=2));
        self.check_searches(&index, &strings, &resources)?;
        self.check_kmers(&index, &resources)?;
        self.check_overlaps_and_repeats(&index, &resources)
    }

    fn check_searches(&mut self, index: &Index, strings: &Reads, resources: &Resources) -> bwtdb::Result<()> {
        let pattern = &self.genome[self.rng.usize(..80)..][..self.rng.usize(1..12)];
        let mut located: Vec<_> = index
            .locate(pattern)?
            .map(|it| it.map(|it| (it.string as usize, it.offset as usize)))
            .collect::<Result<_, _>>()?;
        located.sort();
        assert_eq!(located, places(strings, pattern, 0));
        assert_eq!(index.count_many(&[pattern], resources)?, [located.len() as u64]);

        let mut options = SearchOptions::default();
        (options.reverse_complement, options.mismatches) = (true, 1);
        let near = [pattern, &other_strand(pattern)].map(|pattern| places(&self.reads, pattern, 1)).concat();
        assert_eq!(index.count_matches(&[pattern], &options, resources)?, [near.len() as u64]);
        let matching: BTreeSet<u64> = near.iter().map(|(read, _)| (read * self.stride) as u64).collect();
        assert_eq!(index.grep(&[pattern], &options, resources)?, Vec::from_iter(matching));

        let query = [pattern, &other_strand(&self.genome[self.rng.usize(..80)..][..15])].concat();
        let hits = |part: &[u8]| places(&self.reads, part, 0).len() + places(&self.reads, &other_strand(part), 0).len();
        let (mut mems, mut end) = (Vec::new(), 0);
        for start in 0..query.len() {
            let longest = (end.max(start)..query.len()).find(|&last| hits(&query[start..=last]) == 0);
            let longest = longest.unwrap_or(query.len());
            mems.extend(
                (longest > end && longest >= start + 4).then(|| [start, longest, hits(&query[start..longest])]),
            );
            end = longest;
        }
        let found = index.mems(&[&query], 4, resources)?.concat();
        assert_eq!(Vec::from_iter(found.iter().map(|it| [it.start, it.end, it.hits].map(|n| n as usize))), mems);
        Ok(())
    }

    fn check_kmers(&mut self, index: &Index, resources: &Resources) -> bwtdb::Result<()> {
        let (k, mut options, mut counts) = (self.rng.usize(1..36), KmerOptions::default(), BTreeMap::new());
        options.canonical = self.rng.bool();
        for kmer in self.reads.iter().flat_map(|read| read.windows(k)).filter(|kmer| !kmer.contains(&b'N')) {
            let kmer = if options.canonical { other_strand(kmer).min(kmer.into()) } else { kmer.into() };
            *counts.entry(kmer).or_insert(0) += 1;
        }
        let (mut listed, mut spectrum) = (Vec::new(), BTreeMap::new());
        counts.values().for_each(|&count| *spectrum.entry(count).or_insert(0) += 1);
        index.kmers(k, &options, resources, |kmer, counts| {
            listed.push((kmer.to_vec(), counts[0]));
            Ok(())
        })?;
        assert_eq!(listed, Vec::from_iter(counts));
        assert_eq!(index.spectrum(k, &options, resources)?, Vec::from_iter(spectrum));
        Ok(())
    }

    fn check_overlaps_and_repeats(&self, index: &Index, resources: &Resources) -> bwtdb::Result<()> {
        let (mut expected, mut found) = (Vec::new(), Vec::new());
        for (first, a) in self.reads.iter().enumerate() {
            for (second, b) in self.reads.iter().enumerate().filter(|&(second, _)| second != first) {
                let longest = (6..=a.len().min(b.len())).rfind(|&len| a.ends_with(&b[..len]));
                expected
                    .extend(longest.map(|len| ([first, second].map(|read| (read * self.stride) as u64), len as u32)));
            }
        }
        index.overlaps(6, &Default::default(), resources, |overlap| {
            found.push((overlap.strings, overlap.length));
            Ok(())
        })?;
        assert_eq!(found, expected);

        // A maximal repeat is what two neighbours among the sorted suffixes share, if it cannot be extended to the left.
        let naive::Arrays { bwt, lcp, da, sa } = naive::arrays(&self.reads, b"");
        let (mut expected, mut found) = (BTreeSet::new(), Vec::new());
        for (row, &len) in lcp.iter().enumerate().filter(|&(_, &len)| len > 0) {
            let first = (0..row).rfind(|&row| lcp[row] < len).unwrap();
            let rows = &bwt[first..(row..lcp.len()).find(|&row| lcp[row] < len).unwrap_or(lcp.len())];
            if rows.iter().any(|before| before.is_none() || *before != rows[0]) {
                let repeat = &self.reads[da[row] as usize][sa[row] as usize..][..len as usize];
                expected.insert((Reverse(repeat.len()), repeat.to_vec(), rows.len() as u64));
            }
        }
        index.repeats(&Default::default(), resources, |repeat| {
            found.push((Reverse(repeat.sequence.len()), repeat.sequence.to_vec(), repeat.occurrences));
            Ok(())
        })?;
        found.sort();
        assert_eq!(found, Vec::from_iter(expected));
        Ok(())
    }
}

/// The string and the offset of each window that differs from a pattern in at most so many symbols.
fn places(strings: &Reads, pattern: &[u8], mismatches: usize) -> Vec<(usize, usize)> {
    let is_near = |window: &[u8]| window.iter().zip(pattern).filter(|(a, b)| a != b).nth(mismatches).is_none();
    let windows = strings.iter().enumerate().flat_map(|(number, string)| {
        string.windows(pattern.len()).enumerate().map(move |(offset, window)| (number, offset, window))
    });
    windows.filter(|(.., window)| is_near(window)).map(|(number, offset, _)| (number, offset)).collect()
}

#[test]
fn any_sequence_of_commands_and_kills_gives_the_index_of_its_strings() {
    let setting = |name| std::env::var(name).map_or(0, |number| number.parse::<u64>().unwrap());
    let (first, until) =
        (setting("BWTDB_MODEL_SEED"), Instant::now() + Duration::from_secs(setting("BWTDB_MODEL_SECONDS")));
    let mut kills = 0;
    for seed in (first..).take_while(|&seed| seed < first + SEEDS || Instant::now() < until) {
        println!("seed {seed}, after {kills} kills");
        let mut model = Model::new(seed);
        for _ in 0..STEPS {
            kills += usize::from(model.step());
            model.check().unwrap();
        }
    }
    assert!(kills > 0);
}
