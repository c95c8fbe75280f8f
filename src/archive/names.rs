//! Lines of names, split into fields. Each field is coded by how it differs from that of the name before.
//!
//! `run7:1101:` has two fields. The first has the stem `run`, the number 7 and the delimiter `:`; the second has no stem.

use std::io::Write;

use super::model::{Coder, Contexts, Decoder, Encoder, Model, unzigzag, zigzag};

/// A number has at most so many digits, and any before them belong to the stem.
const MOST_DIGITS: usize = 9;
/// Only so many fields are remembered. All later ones of a name share the last place.
const PLACES: usize = 64;

#[derive(Clone, Default, PartialEq)]
struct Field {
    /// Letters and digits.
    stem: Vec<u8>,
    number: Option<u32>,
    delimiter: u8,
}

impl Field {
    /// `text` is letters and digits and then one other byte, which may be missing after the last name.
    fn parse(&mut self, text: &[u8]) {
        let (word, delimiter) = match text.split_last() {
            Some((&last, word)) if !last.is_ascii_alphanumeric() => (word, last),
            _ => (text, b'\n'),
        };
        let mut start =
            word.len() - word.iter().rev().take(MOST_DIGITS).take_while(|byte| byte.is_ascii_digit()).count();
        while start + 1 < word.len() && word[start] == b'0' {
            start += 1;
        }
        let (stem, digits) = word.split_at(start);
        stem.clone_into(&mut self.stem);
        self.number = digits.iter().map(|digit| u32::from(digit - b'0')).reduce(|number, digit| 10 * number + digit);
        self.delimiter = delimiter;
    }

    fn print(&self, text: &mut Vec<u8>) {
        text.extend_from_slice(&self.stem);
        if let Some(number) = self.number {
            // Writing to a vector cannot fail.
            let _ = write!(text, "{number}");
        }
        text.push(self.delimiter);
    }
}

pub(crate) fn encode(text: &[u8]) -> Vec<u8> {
    let (mut names, mut field) = (Names::new(Encoder::new()), Field::default());
    for text in text.split_inclusive(|byte| !byte.is_ascii_alphanumeric()) {
        field.parse(text);
        names.code(&field, text.len());
    }
    names.model.coder.finish()
}

/// `None` if the bytes do not hold just `len` bytes of text.
pub(crate) fn decode(bytes: &[u8], len: usize) -> Option<Vec<u8>> {
    let (mut names, mut text, unknown) =
        (Names::new(Decoder::new(bytes)?), Vec::with_capacity(len + 1), Field::default());
    while text.len() < len {
        names.code(&unknown, len - text.len())?.print(&mut text);
        names.model.coder.left().filter(|_| text.len() <= len + 1)?;
    }
    text.truncate(len);
    (names.model.coder.left() == Some(0)).then_some(text)
}

/// What both directions know of the fields that had one place in their names.
#[derive(Clone, Default)]
struct Place {
    last: Field,
    /// A bit for each of the last fields, the newest lowest: whether it repeated the one before.
    repeats: u8,
    /// The bits that differences would lately have saved over the numbers themselves, in 16ths.
    saving: i32,
}

struct Names<C> {
    model: Model<C>,
    places: Vec<Place>,
    /// The place of the next field.
    place: usize,
    /// As [`Place::repeats`], for the fields before this one in the text.
    repeats: u8,
}

impl<C: Coder> Names<C> {
    fn new(coder: C) -> Names<C> {
        Names { model: Model::new(coder), places: vec![Place::default(); PLACES], place: 0, repeats: 0 }
    }

    /// Codes one field. A decoder ignores `field`, and gives `None` for a stem of more than `longest` bytes.
    fn code(&mut self, field: &Field, longest: usize) -> Option<&Field> {
        let (model, place) = (&mut self.model, self.place as u8);
        let Place { last, repeats, saving } = &mut self.places[self.place];
        let contexts = Contexts::new(1, [&[place], &[place, *repeats], &[place, self.repeats]]);
        let same = model.code(contexts, 0, field == last);
        if !same {
            if !model.code(contexts, 1, field.stem == last.stem) {
                last.stem = stem(model, place, &field.stem, &last.stem, longest)?;
            }
            let before = last.number.unwrap_or(0);
            last.number = model.code(contexts, 2, field.number.is_some()).then(|| {
                let (number, key) = (field.number.unwrap_or(0), place | self.repeats << 7);
                let number = match *saving > 0 {
                    true => before.wrapping_add(unzigzag(model.number(7, key, zigzag(number.wrapping_sub(before))))),
                    false => model.number(8, key, number),
                };
                let saved = zigzag(number.wrapping_sub(before)).leading_zeros() as i32 - number.leading_zeros() as i32;
                // A bit is taken off because unrelated numbers have small differences about as often as small values.
                *saving += saved - 1 - (*saving >> 4);
                number
            });
            if !model.code(contexts, 3, field.delimiter == last.delimiter) {
                last.delimiter = model.bits(Contexts::new(9, [&[], &[place]]), 8, field.delimiter.into()) as u8;
            }
        }
        (*repeats, self.repeats) = (*repeats << 1 | u8::from(same), self.repeats << 1 | u8::from(same));
        self.place = if last.delimiter == b'\n' { 0 } else { (self.place + 1).min(PLACES - 1) };
        Some(last)
    }
}

/// Spells a stem out, and then a zero.
fn stem(model: &mut Model<impl Coder>, place: u8, stem: &[u8], last: &[u8], longest: usize) -> Option<Vec<u8>> {
    let (mut found, mut before) = (Vec::new(), [0; 2]);
    while found.len() <= longest {
        let [byte, above] = [stem, last].map(|stem| stem.get(found.len()).copied().unwrap_or(0));
        let contexts = Contexts::new(4, [&[place, found.len().min(255) as u8], &before, &[above]]);
        match model.bits(contexts, 7, byte.into()) as u8 {
            0 => return Some(found),
            byte => {
                found.push(byte);
                before = [byte, before[0]];
            }
        }
    }
    None
}
