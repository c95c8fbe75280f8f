//! A k-mer spectrum as an SVG picture. The vertical axis is logarithmic, so that both the error peak and the far lower
//! coverage peak can be read.

use indicatif::HumanCount;

const WIDTH: f64 = 760.0;
const HEIGHT: f64 = 460.0;
/// The edges of the area within the axes.
const LEFT: f64 = 100.0;
const RIGHT: f64 = 730.0;
const TOP: f64 = 76.0;
const BOTTOM: f64 = 400.0;
/// The height of a bar for one k-mer, in powers of ten.
const FOOT: f64 = 0.3;

/// A count, and the number of distinct k-mers that have it.
type Bin = (u64, u64);

pub(super) fn svg(title: &str, spectrum: &[Bin]) -> String {
    let peak = coverage_peak(spectrum);
    let distinct: u64 = spectrum.iter().map(|&(_, distinct)| distinct).sum();
    let last_shown = last_count_shown(spectrum, distinct, peak);
    let (shown, beyond) = spectrum.split_at(spectrum.partition_point(|&(count, _)| count <= last_shown));
    let decades = shown.iter().map(|&(_, distinct)| distinct.ilog10() + 1).max().unwrap_or(1);
    let x = |count: f64| LEFT + (RIGHT - LEFT) * count / (last_shown as f64 + 1.0);
    let y = |distinct: f64| BOTTOM - (BOTTOM - TOP) * (distinct.log10() + FOOT) / (f64::from(decades) + FOOT);

    let mut parts = vec![
        format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{HEIGHT}' viewBox='0 0 {WIDTH} {HEIGHT}' \
             font-family='sans-serif' font-size='13' fill='#222'>"
        ),
        format!("<title>{}</title>", escaped(title)),
        format!("<rect width='{WIDTH}' height='{HEIGHT}' fill='white'/>"),
        format!("<text x='{LEFT}' y='26' font-size='17' font-weight='bold'>{}</text>", escaped(title)),
    ];
    let mut subtitle = format!("{} distinct", HumanCount(distinct));
    if let Some(&(greatest, _)) = beyond.last() {
        let hidden = HumanCount(beyond.iter().map(|&(_, distinct)| distinct).sum());
        subtitle += &format!("; {hidden} lie beyond the right edge, with counts up to {}", HumanCount(greatest));
    }
    parts.push(text(LEFT, 46.0, "start", &subtitle));
    for power in (0..=decades).map(|decade| 10f64.powi(decade as i32)) {
        parts.push(format!("<path d='M{LEFT} {:.1}H{RIGHT}' stroke='#ddd'/>", y(power)));
        parts.push(text(LEFT - 8.0, y(power) + 4.0, "end", &HumanCount(power as u64).to_string()));
    }
    let bars =
        shown.iter().map(|&(count, distinct)| format!("M{:.1} {BOTTOM}V{:.1}", x(count as f64), y(distinct as f64)));
    let bar_width = (0.85 * (x(1.0) - x(0.0))).max(1.0);
    parts.push(format!("<path d='{}' stroke='#3b78b4' stroke-width='{bar_width:.2}'/>", bars.collect::<String>()));
    for count in (0..=last_shown).step_by(tick_step(last_shown) as usize) {
        parts.push(format!("<path d='M{:.1} {BOTTOM}v5' stroke='#222'/>", x(count as f64)));
        parts.push(text(x(count as f64), BOTTOM + 20.0, "middle", &HumanCount(count).to_string()));
    }
    parts.push(format!("<path d='M{LEFT} {TOP}V{BOTTOM}H{RIGHT}' fill='none' stroke='#222'/>"));
    parts.push(text(LEFT.midpoint(RIGHT), HEIGHT - 16.0, "middle", "Count: the times that a k-mer occurs"));
    let turned = text(-TOP.midpoint(BOTTOM), 16.0, "middle", "Distinct k-mers (log scale)");
    parts.push(format!("<g transform='rotate(-90)'>{turned}</g>"));
    if let Some(&(1, once)) = shown.first() {
        let label = format!("{} occur once", HumanCount(once));
        parts.push(text(x(1.0) - bar_width / 2.0 + 2.0, y(once as f64) - 7.0, "start", &label));
    }
    if let Some((count, distinct)) = peak {
        let (at, top) = (x(count as f64), y(distinct as f64));
        parts.push(format!("<circle cx='{at:.1}' cy='{top:.1}' r='3.5' fill='#c2410c'/>"));
        parts.push(text(at + 6.0, top - 9.0, "start", &format!("peak at {}", HumanCount(count))));
    }
    parts.join("\n") + "\n</svg>\n"
}

/// The highest bin that stands clearly above the lowest one before it.
fn coverage_peak(spectrum: &[Bin]) -> Option<Bin> {
    /// How many standard deviations of a bin's counting noise a peak must rise by.
    const SIGNIFICANCE: f64 = 5.0;
    let (mut valley, mut next_count) = (u64::MAX, spectrum.first()?.0);
    let risen = spectrum.iter().filter(|&&(count, distinct)| {
        valley = if count == next_count { valley.min(distinct) } else { 0 };
        next_count = count + 1;
        (distinct - valley) as f64 > SIGNIFICANCE * (distinct as f64).sqrt()
    });
    risen.copied().max_by_key(|&(count, distinct)| (distinct, std::cmp::Reverse(count)))
}

/// The axis reaches to three times the coverage peak, to show a diploid's second peak and repeats. Without a peak it
/// covers all but a thousandth of the distinct k-mers.
fn last_count_shown(spectrum: &[Bin], distinct: u64, peak: Option<Bin>) -> u64 {
    let mut left = distinct;
    let nearly_all = spectrum.iter().find(|&&(_, here)| {
        left -= here;
        left <= distinct / 1000
    });
    peak.map(|(count, _)| 3 * count).or(nearly_all.map(|&(count, _)| count)).unwrap_or(0).max(10)
}

/// One, two or five times a power of ten, for at most ten ticks.
fn tick_step(last: u64) -> u64 {
    let power = 10u64.pow((last / 10).max(1).ilog10());
    [1, 2, 5].map(|factor| factor * power).into_iter().find(|step| last / step <= 10).unwrap_or(10 * power)
}

fn text(x: f64, y: f64, anchor: &str, words: &str) -> String {
    format!("<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}'>{words}</text>")
}

fn escaped(words: &str) -> String {
    let forbidden = |character: char| character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}');
    words.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(forbidden, "?")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_coverage_peak_is_not_the_error_peak_nor_noise() {
        assert_eq!(coverage_peak(&[(1, 9000), (2, 80), (3, 700), (4, 900), (5, 300)]), Some((4, 900)));
        assert_eq!(coverage_peak(&[(1, 9000), (2, 80), (3, 2), (4, 6), (9, 3)]), None);
        assert_eq!(coverage_peak(&[]), None);
    }

    #[test]
    fn a_title_stays_text() {
        assert!(svg("<a>&\n", &[]).contains("<title>&lt;a&gt;&amp;?</title>"));
    }
}
