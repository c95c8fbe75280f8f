//! The BWT on a tape, in pages from which a row's code and its rank come together.

use super::tape::Tape;
use super::{END, Step};
use crate::bwt::held::{Layout, Prefetch, View};
use crate::error::Result;
use crate::runtime::cpu::vectorised;

/// For up to so many walkers in a page, reading just their lines and its counts is faster than reading all of it.
const FEW_WALKERS: usize = 4;

pub(super) struct Pages {
    layout: Layout,
    tape: Tape<u64>,
    /// The codes of the page being filled, and the occurrences of each before it.
    open: Vec<u8>,
    pub counts: Vec<u64>,
    /// The symbol of each code. The terminator's is [`END`].
    pub symbols: [u8; 256],
    /// The symbols in sorting order, and for each code the first row whose suffix begins with it.
    pub order: Vec<u8>,
    starts: [u64; 256],
    /// [`View::targets`], if the pages are in memory.
    targets: Vec<u64>,
}

impl Pages {
    /// Code `c` stands for `alphabet[c - 1]`.
    pub fn new(layout: Layout, alphabet: &[u8], tape: Tape<u64>) -> Pages {
        let mut symbols = [END; 256];
        symbols[1..=alphabet.len()].copy_from_slice(alphabet);
        let counts = vec![0; alphabet.len() + 1];
        Pages {
            layout,
            tape,
            open: Vec::new(),
            counts,
            symbols,
            order: Vec::new(),
            starts: [0; 256],
            targets: Vec::new(),
        }
    }

    pub fn push(&mut self, mut bwt: &[u8]) -> Result<()> {
        while let Some(rest_of_page) = bwt.split_off(..(1 << self.layout.row_bits) - self.open.len()) {
            self.open.extend_from_slice(rest_of_page);
            self.close_page()?;
        }
        self.open.extend_from_slice(bwt);
        Ok(())
    }

    /// To be called after the last [`Pages::push`] as well.
    pub fn close_page(&mut self) -> Result<()> {
        let mut page = vec![0; self.layout.page_words];
        self.layout.fill(&mut page, &mut self.counts, &self.open);
        self.open.clear();
        self.tape.push(&page)
    }

    /// Says how the whole alphabet sorts. Walks can begin after this.
    pub fn sort_by(&mut self, order: &[u8]) {
        let mut start = self.counts[0];
        for code in order.iter().filter_map(|symbol| self.symbols.iter().position(|known| known == symbol)) {
            (self.starts[code], start) = (start, start + self.counts[code]);
        }
        self.order = order.to_vec();
        self.targets = self.layout.targets(self.tape.in_memory(), &self.starts[..self.counts.len()]);
    }

    pub fn rows(&self) -> u64 {
        self.counts.iter().sum()
    }

    /// The pages for direct walks. They must be in memory.
    pub fn in_memory(&self) -> View<'_> {
        View { layout: self.layout, words: self.tape.in_memory(), codes: self.counts.len(), targets: &self.targets }
    }

    /// Moves each walker on by the LF mapping, and notes the step in `taken`. A walker has its row above its low `shift`
    /// bits, and they come in ascending order.
    pub fn step_sorted<S: Step>(&self, walkers: &mut [u64], taken: &mut [S], shift: u32) -> Result<()> {
        if let memory @ View { words: [_, ..], .. } = self.in_memory() {
            const AHEAD: usize = 24;
            vectorised(
                #[inline(always)]
                || {
                    for at in 0..walkers.len() {
                        memory.fetch_early(walkers[(at + AHEAD).min(walkers.len() - 1)] >> shift);
                        let (code, next) = memory.lf(walkers[at] >> shift);
                        taken[at] = S::new(walkers[at] >> shift, self.symbols[usize::from(code)]);
                        walkers[at] = next << shift | walkers[at] & ((1 << shift) - 1);
                    }
                },
            );
            return Ok(());
        }
        let (words, page_of) = (self.layout.page_words as u64, |walker: u64| walker >> shift >> self.layout.row_bits);
        let (mut at, mut page) = (0, vec![0; self.layout.page_words]);
        while let Some(&first) = walkers.get(at) {
            let number = page_of(first);
            let few = walkers[at..].iter().take(FEW_WALKERS + 1).take_while(|&&walker| page_of(walker) == number);
            if few.clone().count() > FEW_WALKERS {
                self.tape.read(number * words, &mut page)?;
            } else {
                let lines = few.map(|walker| self.layout.shape.words_of_line(self.layout.place(walker >> shift)));
                for part in lines.chain(std::iter::once(0..self.counts.len())) {
                    self.tape.read(number * words + part.start as u64, &mut page[part])?;
                }
            }
            let page = &page[..];
            vectorised(
                #[inline(always)]
                || {
                    while let Some(walker) = walkers.get_mut(at).filter(|walker| page_of(**walker) == number) {
                        let (code, count) = self.layout.shape.code_and_count(page, self.layout.place(*walker >> shift));
                        let next = self.starts[usize::from(code)] + page[usize::from(code)] + count;
                        taken[at] = S::new(*walker >> shift, self.symbols[usize::from(code)]);
                        *walker = next << shift | *walker & ((1 << shift) - 1);
                        at += 1;
                    }
                },
            );
        }
        Ok(())
    }
}
