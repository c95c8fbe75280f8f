//! Lines of qualities, each quality coded by those before it and by its place in the read.
//!
//! A quality is found by halving: each decision is a node of a search tree, in which frequent values are near the root.

use super::model::{Coder, Contexts, Decoder, Encoder, Model, size};

/// In the tree, a child below this is a quality. Any other is a node, numbered from this.
const ROOT: u8 = 128;

/// A node of the search tree.
#[derive(Clone, Copy, Default)]
struct Node {
    children: [u8; 2],
    /// The least quality below the second child. Only the encoder knows it.
    split: u8,
}

/// Finds a quality by a few decisions.
pub(super) struct Tree {
    nodes: [Node; ROOT as usize],
    len: usize,
}

impl Tree {
    /// A tree for the qualities in a text, which may have line feeds too. `None` if it is not ASCII.
    pub fn of(text: &[u8]) -> Option<Tree> {
        let mut counts = crate::store::composition(text);
        counts[usize::from(b'\n')] = 0;
        let mut found: Vec<(u8, u64)> = (0..=u8::MAX).zip(counts).filter(|&(_, count)| count > 0).collect();
        if found.last().is_some_and(|&(quality, _)| quality >= ROOT) {
            return None;
        }
        // A tree needs two leaves, even if they never occur.
        if found.len() < 2 {
            found.resize(2, found.first().copied().unwrap_or_default());
        }
        let mut nodes = Vec::new();
        grow(&found, &mut nodes);
        Some(Tree::new(&nodes))
    }

    fn new(nodes: &[Node]) -> Tree {
        Tree { nodes: std::array::from_fn(|number| nodes.get(number).copied().unwrap_or_default()), len: nodes.len() }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        [self.len as u8].into_iter().chain(self.nodes[..self.len].iter().flat_map(|node| node.children)).collect()
    }

    /// Takes a tree from the start of `bytes`. It serves only for decoding.
    pub fn take(bytes: &mut &[u8]) -> Option<Tree> {
        let &len = bytes.split_off_first().filter(|&len| (1..ROOT).contains(len))?;
        let pairs = bytes.split_off(..2 * usize::from(len))?;
        let nodes: Vec<Node> = pairs.as_chunks().0.iter().map(|&children| Node { children, split: 0 }).collect();
        // Children come after their parents, so every search ends.
        let follows = |child: u8, parent: u8| child < ROOT || (parent + 1..len).contains(&(child - ROOT));
        let ends =
            nodes.iter().zip(0..).all(|(node, number)| node.children.iter().all(|&child| follows(child, number)));
        ends.then(|| Tree::new(&nodes))
    }

    /// Codes one quality. A decoder ignores the argument.
    #[inline(always)]
    pub fn code<const AGES: bool, const N: usize>(
        &self,
        model: &mut Model<impl Coder, AGES>,
        contexts: Contexts<N>,
        quality: u8,
    ) -> u8 {
        let mut found = ROOT;
        while found >= ROOT {
            let Node { children, split } = self.nodes[usize::from(found - ROOT)];
            found = children[usize::from(model.code(contexts, (found - ROOT).into(), quality >= split))];
        }
        found
    }
}

/// `None` if the text is not ASCII.
pub(crate) fn encode(text: &[u8]) -> Option<Vec<u8>> {
    let mut coder = Qualities::new(Encoder::new(), Tree::of(text)?);
    for line in text.split_inclusive(|&byte| byte == b'\n') {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        coder.length(line.len() as u32);
        let mut read = Read::default();
        line.iter().for_each(|&quality| _ = coder.quality(&mut read, quality));
    }
    Some([coder.tree.to_bytes(), coder.model.coder.finish()].concat())
}

/// `None` if the bytes do not hold just `len` bytes of text.
pub(crate) fn decode(mut bytes: &[u8], len: usize) -> Option<Vec<u8>> {
    let tree = Tree::take(&mut bytes)?;
    let (mut coder, mut text) = (Qualities::new(Decoder::new(bytes)?, tree), Vec::with_capacity(len + 1));
    while text.len() < len {
        let length = Some(coder.length(0) as usize).filter(|&length| length <= len - text.len())?;
        let mut read = Read::default();
        text.extend((0..length).map(|_| coder.quality(&mut read, 0)));
        text.push(b'\n');
        coder.model.coder.left()?;
    }
    text.truncate(len);
    (coder.model.coder.left() == Some(0)).then_some(text)
}

/// Adds the tree of some ascending qualities, split where their counts are most even, and returns its root.
fn grow(found: &[(u8, u64)], tree: &mut Vec<Node>) -> u8 {
    if let [(only, _)] = found {
        return *only;
    }
    let sum = |found: &[(u8, u64)]| found.iter().map(|(_, count)| count).sum::<u64>();
    let middle = (1..found.len()).min_by_key(|&at| sum(&found[..at]).abs_diff(sum(&found[at..]))).unwrap_or(1);
    let number = tree.len();
    tree.push(Node::default());
    tree[number] =
        Node { children: [&found[..middle], &found[middle..]].map(|half| grow(half, tree)), split: found[middle].0 };
    ROOT + number as u8
}

struct Qualities<C> {
    model: Model<C>,
    tree: Tree,
    last_length: u32,
}

/// What both directions know of the current line.
#[derive(Default)]
pub(super) struct Read {
    /// It stops at 255.
    pub place: u8,
    /// The last three qualities, the newest first.
    pub last: [u8; 3],
    /// Running averages, in 256ths: of the last few qualities, of many, and of the steps between neighbours.
    pub quick: i32,
    pub slow: i32,
    pub unrest: i32,
}

impl Read {
    #[inline(always)]
    pub fn push(&mut self, quality: u8) {
        let (value, [first, second, _]) = (i32::from(quality) << 8, self.last);
        if self.place == 0 {
            (self.quick, self.slow) = (value, value);
        } else {
            self.quick += (value - self.quick) >> 2;
            self.slow += (value - self.slow) >> 4;
            self.unrest += ((i32::from(quality.abs_diff(first)) << 8) - self.unrest) >> 4;
        }
        (self.place, self.last) = (self.place.saturating_add(1), [quality, first, second]);
    }
}

impl<C: Coder> Qualities<C> {
    fn new(coder: C, tree: Tree) -> Qualities<C> {
        Qualities { model: Model::new(coder), tree, last_length: 0 }
    }

    fn length(&mut self, length: u32) -> u32 {
        if !self.model.code(Contexts::new(1, [&[]]), 0, length == self.last_length) {
            self.last_length = self.model.number(2, 0, length);
        }
        self.last_length
    }

    /// Codes one quality. A decoder ignores the argument.
    #[inline(always)]
    fn quality(&mut self, read: &mut Read, quality: u8) -> u8 {
        let Read { place, last: [first, second, third], quick, slow, unrest } = *read;
        let contexts = Contexts::new(
            3,
            [
                &[first, second],
                &[place, 0],
                &[(quick >> 9) as u8, size((unrest >> 6) as u32)],
                &[first, (slow >> 8) as u8 | if second == third { 128 } else { 0 }],
            ],
        );
        let found = self.tree.code(&mut self.model, contexts, quality);
        read.push(found);
        found
    }
}
