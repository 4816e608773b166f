//! Shapes on a page, with y running down. A unit is one pixel of an SVG.

use tiny_skia::{ColorU8, Pixmap};

use super::colour::{Colour, INK};
use super::font;
use super::scale::Extent;

/// Pixels of a PNG, and of an image inside an SVG, for each unit.
pub const PIXEL_RATIO: f64 = 2.0;
/// The lengths of a dash and of the gap after it.
pub const DASHES: [f64; 2] = [4.0, 4.0];

pub type Position = [f64; 2];

#[derive(Clone, Copy)]
pub struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub dashed: bool,
}

impl Pen {
    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self {
            colour,
            width,
            dashed: false,
        }
    }

    pub const fn dashed(self, dashed: bool) -> Self {
        Self { dashed, ..self }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub size: f64,
    pub colour: Colour,
    pub anchor: Anchor,
    /// Clockwise, in degrees.
    pub rotation: f64,
}

impl Style {
    pub const fn sized(size: f64) -> Self {
        Self {
            size,
            colour: INK,
            anchor: Anchor::Start,
            rotation: 0.0,
        }
    }

    pub const fn anchored(self, anchor: Anchor) -> Self {
        Self { anchor, ..self }
    }

    pub const fn rotated(self, rotation: f64) -> Self {
        Self { rotation, ..self }
    }

    /// Where the baseline starts, from the anchor and before the rotation.
    pub fn start(self, text: &str) -> Position {
        let before = match self.anchor {
            Anchor::Start => 0.0,
            Anchor::Middle => 0.5,
            Anchor::End => 1.0,
        };
        [-before * font::width(text, self.size), self.baseline()]
    }

    /// How far the baseline lies below the anchor, which is level with the middle of a digit.
    pub fn baseline(self) -> f64 {
        0.36 * self.size
    }
}

pub enum Shape {
    /// Lines with round ends. A line from a point to itself is a dot.
    Strokes(Vec<Vec<Position>>, Pen),
    /// A polygon with its opacity.
    Fill(Vec<Position>, Colour, f64),
    Text(Position, String, Style),
    /// An image by its top left corner.
    Image(Position, Pixmap),
}

/// Shapes from back to front, each with its own origin, and the room that they take.
pub struct Drawing {
    pub shapes: Vec<(Position, Shape)>,
    pub x: Extent,
    pub y: Extent,
}

impl Drawing {
    pub fn new() -> Self {
        Self {
            shapes: Vec::new(),
            x: Extent::EMPTY,
            y: Extent::EMPTY,
        }
    }

    pub fn width(&self) -> f64 {
        self.x.high - self.x.low
    }

    pub fn reserve(&mut self, [x, y]: Position) {
        self.x.include(x);
        self.y.include(y);
    }

    pub fn strokes(&mut self, lines: Vec<Vec<Position>>, pen: Pen) {
        if !lines.is_empty() {
            lines.iter().flatten().for_each(|&at| self.reserve(at));
            self.add(Shape::Strokes(lines, pen));
        }
    }

    pub fn line(&mut self, from: Position, to: Position, pen: Pen) {
        self.strokes(vec![vec![from, to]], pen);
    }

    pub fn frame(&mut self, [left, top]: Position, [width, height]: Position, pen: Pen) {
        let (right, bottom) = (left + width, top + height);
        let corners = [[left, top], [right, top], [right, bottom], [left, bottom]];
        self.strokes(vec![corners.into_iter().cycle().take(5).collect()], pen);
    }

    pub fn dots(
        &mut self,
        centres: impl IntoIterator<Item = Position>,
        colour: Colour,
        width: f64,
    ) {
        let dots = centres.into_iter().map(|at| vec![at, at]);
        self.strokes(dots.collect(), Pen::solid(colour, width));
    }

    pub fn fill(&mut self, outline: Vec<Position>, colour: Colour, opacity: f64) {
        outline.iter().for_each(|&at| self.reserve(at));
        self.add(Shape::Fill(outline, colour, opacity));
    }

    /// Fills what lies between two corners.
    pub fn rectangle(
        &mut self,
        [[left, top], [right, bottom]]: [Position; 2],
        colour: Colour,
        opacity: f64,
    ) {
        let outline = vec![[left, top], [right, top], [right, bottom], [left, bottom]];
        self.fill(outline, colour, opacity);
    }

    pub fn text(&mut self, at: Position, text: &str, style: Style) {
        if text.is_empty() {
            return;
        }
        // XML cannot hold most control characters.
        let is_unprintable =
            |sign: char| sign.is_control() || matches!(sign, '\u{fffe}' | '\u{ffff}');
        let text = text.replace(is_unprintable, " ");
        let [left, _] = style.start(&text);
        let (sin, cos) = style.rotation.to_radians().sin_cos();
        for x in [left, left + font::width(&text, style.size)] {
            for y in [-0.6 * style.size, 0.6 * style.size] {
                self.reserve([at[0] + x * cos - y * sin, at[1] + x * sin + y * cos]);
            }
        }
        self.add(Shape::Text(at, text, style));
    }

    /// Paints a rectangle by the colour of each pixel, from its column and row.
    pub fn image(&mut self, at: Position, size: Position, paint: impl Fn(usize, usize) -> Colour) {
        let [columns, rows] = size.map(pixels);
        let Some(mut image) = Pixmap::new(columns as u32, rows as u32) else {
            return;
        };
        for (index, pixel) in image.pixels_mut().iter_mut().enumerate() {
            let Colour { r, g, b } = paint(index % columns, index / columns);
            *pixel = ColorU8::from_rgba(r, g, b, u8::MAX).premultiply();
        }
        self.reserve(at);
        self.reserve([at[0] + size[0], at[1] + size[1]]);
        self.add(Shape::Image(at, image));
    }

    /// Adds another drawing, with its origin on the whole unit nearest to `at` to keep it sharp.
    pub fn place(&mut self, other: Self, at: Position) {
        let [x, y] = at.map(f64::round);
        self.reserve([other.x.low + x, other.y.low + y]);
        self.reserve([other.x.high + x, other.y.high + y]);
        let moved = |([left, top], shape): (Position, Shape)| ([left + x, top + y], shape);
        self.shapes.extend(other.shapes.into_iter().map(moved));
    }

    fn add(&mut self, shape: Shape) {
        self.shapes.push(([0.0, 0.0], shape));
    }
}

/// How many pixels a length covers.
pub fn pixels(length: f64) -> usize {
    (length * PIXEL_RATIO) as usize
}
