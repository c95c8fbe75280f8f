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

/// `None` if the text is not ASCII.
pub(crate) fn encode(text: &[u8]) -> Option<Vec<u8>> {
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
    let mut tree = Vec::new();
    grow(&found, &mut tree);

    let mut coder = Qualities::new(Encoder::new(), &tree);
    for line in text.split_inclusive(|&byte| byte == b'\n') {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        coder.length(line.len() as u32);
        let mut read = Read::default();
        line.iter().for_each(|&quality| _ = coder.quality(&mut read, quality));
    }
    let children = tree.iter().flat_map(|node| node.children);
    Some([tree.len() as u8].into_iter().chain(children).chain(coder.model.coder.finish()).collect())
}

/// `None` if the bytes do not hold just `len` bytes of text.
pub(crate) fn decode(bytes: &[u8], len: usize) -> Option<Vec<u8>> {
    let (&nodes, bytes) = bytes.split_first().filter(|&(nodes, _)| (1..ROOT).contains(nodes))?;
    let (pairs, bytes) = bytes.split_at_checked(2 * usize::from(nodes))?;
    let tree: Vec<Node> = pairs.as_chunks().0.iter().map(|&children| Node { children, split: 0 }).collect();
    // Children come after their parents, so every search ends.
    let follows = |child: u8, parent: u8| child < ROOT || (parent + 1..nodes).contains(&(child - ROOT));
    if !tree.iter().zip(0..).all(|(node, number)| node.children.iter().all(|&child| follows(child, number))) {
        return None;
    }
    let (mut coder, mut text) = (Qualities::new(Decoder::new(bytes)?, &tree), Vec::with_capacity(len + 1));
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
    tree: [Node; ROOT as usize],
    last_length: u32,
}

/// What both directions know of the current line.
#[derive(Default)]
struct Read {
    /// It stops at 255.
    place: u8,
    /// The last three qualities, the newest first.
    last: [u8; 3],
    /// Running averages, in 256ths: of the last few qualities, of many, and of the steps between neighbours.
    quick: i32,
    slow: i32,
    unrest: i32,
}

impl<C: Coder> Qualities<C> {
    fn new(coder: C, nodes: &[Node]) -> Qualities<C> {
        let tree = std::array::from_fn(|number| nodes.get(number).copied().unwrap_or_default());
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
        let mut found = ROOT;
        while found >= ROOT {
            let Node { children, split } = self.tree[usize::from(found - ROOT)];
            found = children[usize::from(self.model.code(contexts, (found - ROOT).into(), quality >= split))];
        }

        let value = i32::from(found) << 8;
        if place == 0 {
            (read.quick, read.slow) = (value, value);
        } else {
            read.quick += (value - quick) >> 2;
            read.slow += (value - slow) >> 4;
            read.unrest += ((i32::from(found.abs_diff(first)) << 8) - unrest) >> 4;
        }
        (read.place, read.last) = (place.saturating_add(1), [found, first, second]);
        found
    }
}
