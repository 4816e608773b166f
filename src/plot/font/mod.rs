//! The embedded font, so that a machine without fonts draws the same figure.
//!
//! It is DejaVu Sans cut down to Latin, Greek and Cyrillic; see `LICENSE` in this folder.
//! To make it:
//!
//! ```text
//! pyftsubset DejaVuSans.ttf --output-file=DejaVuSans-subset.ttf --no-hinting --notdef-outline \
//!  --unicodes=20-7E,A0-17F,391-3C9,401,410-451,2013-2014,2018-201D,2026,2070-207B,2212,221E,FFFD \
//!  --layout-features= --drop-tables+=GSUB,GPOS,GDEF,MATH,kern,FFTM --name-IDs=0,1,2,4,6,13
//! ```

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

pub const FILE: &[u8] = include_bytes!("DejaVuSans-subset.ttf");

pub static FACE: LazyLock<Face> =
    LazyLock::new(|| Face::parse(FILE, 0).expect("the embedded font is valid"));

/// The glyph of each character, with its advance in em. One that the font lacks is a box.
pub fn glyphs(text: &str) -> impl Iterator<Item = (GlyphId, f64)> {
    text.chars().map(|character| {
        let glyph = FACE.glyph_index(character).unwrap_or_default();
        let advance = FACE.glyph_hor_advance(glyph).unwrap_or_default();
        (glyph, f64::from(advance) / f64::from(FACE.units_per_em()))
    })
}

pub fn width(text: &str, size: f64) -> f64 {
    glyphs(text).map(|(_, advance)| advance * size).sum()
}

/// The text, cut short with an ellipsis if it is wider than `room`.
pub fn elide(text: &str, size: f64, room: f64) -> String {
    if width(text, size) <= room {
        return text.to_owned();
    }
    let mut used = width("…", size);
    let fitting = text
        .chars()
        .zip(glyphs(text))
        .take_while(|(_, (_, advance))| {
            used += advance * size;
            used <= room
        });
    fitting
        .map(|(character, _)| character)
        .chain(['…'])
        .collect()
}

/// Breaks text between words into lines no wider than `room`.
pub fn wrap(text: &str, size: f64, room: f64) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if width(&format!("{line} {word}"), size) <= room => {
                *line = format!("{line} {word}");
            }
            _ => lines.push(elide(word, size, room)),
        }
    }
    lines
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_kept_within_its_room() {
        let room = width("gain ratio", 10.0);
        assert_eq!(
            wrap("gain ratio at rest", 10.0, room),
            ["gain ratio", "at rest"]
        );
        assert_eq!(elide("gain ratio", 10.0, room), "gain ratio");
        assert_eq!(elide("gain ratio at rest", 10.0, room), "gain ra…");
    }
}
