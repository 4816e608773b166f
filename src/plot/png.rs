//! Paints a drawing as PNG.

use tiny_skia::{
    Color, FillRule, LineCap, LineJoin, Paint, Path, PathBuilder, Pixmap, PixmapPaint, Stroke,
    StrokeDash, Transform,
};
use ttf_parser::OutlineBuilder;

use super::colour::Colour;
use super::drawing::{DASHES, Drawing, PIXEL_RATIO, Pen, Position, Shape, Style, pixels};
use super::font;
use crate::error::{Error, Result};

pub fn encode(drawing: &Drawing) -> Result<Vec<u8>> {
    let [width, height] = [drawing.x, drawing.y].map(|extent| pixels(extent.high.ceil()) as u32);
    let mut page = Pixmap::new(width, height)
        .ok_or_else(|| Error::input("the figure is too large; name fewer measures"))?;
    page.fill(Color::WHITE);
    for ([x, y], shape) in &drawing.shapes {
        let view = Transform::from_scale(PIXEL_RATIO as f32, PIXEL_RATIO as f32);
        let view = view.pre_translate(*x as f32, *y as f32);
        match shape {
            Shape::Strokes(lines, pen) => stroke(&mut page, lines, *pen, view),
            Shape::Fill(outline, colour, opacity) => {
                fill(&mut page, path(outline), &paint(*colour, *opacity), view);
            }
            Shape::Text(at, text, style) => write(&mut page, *at, text, *style, view),
            Shape::Image([left, top], image) => page.draw_pixmap(
                pixels(x + left) as i32,
                pixels(y + top) as i32,
                image.as_ref(),
                &PixmapPaint::default(),
                Transform::identity(),
                None,
            ),
        }
    }
    page.encode_png().map_err(Error::failed)
}

fn paint(Colour { r, g, b }: Colour, opacity: f64) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(r, g, b, (opacity * 255.0).round() as u8);
    paint
}

fn path(points: &[Position]) -> Option<Path> {
    let mut builder = PathBuilder::new();
    let (&[x, y], rest) = points.split_first()?;
    builder.move_to(x as f32, y as f32);
    for &[x, y] in rest {
        builder.line_to(x as f32, y as f32);
    }
    builder.finish()
}

fn stroke(page: &mut Pixmap, lines: &[Vec<Position>], pen: Pen, view: Transform) {
    let dashes = DASHES.map(|length| length as f32).to_vec();
    let stroke = Stroke {
        width: pen.width as f32,
        line_cap: LineCap::Round,
        line_join: LineJoin::Round,
        dash: StrokeDash::new(dashes, 0.0).filter(|_| pen.dashed),
        ..Stroke::default()
    };
    let paint = paint(pen.colour, 1.0);
    for path in lines.iter().filter_map(|line| path(line)) {
        page.stroke_path(&path, &paint, &stroke, view, None);
    }
}

fn fill(page: &mut Pixmap, path: Option<Path>, paint: &Paint, view: Transform) {
    if let Some(path) = path {
        page.fill_path(&path, paint, FillRule::Winding, view, None);
    }
}

fn write(page: &mut Pixmap, [x, y]: Position, text: &str, style: Style, view: Transform) {
    let view = view
        .pre_translate(x as f32, y as f32)
        .pre_rotate(style.rotation as f32);
    let zoom = style.size as f32 / f32::from(font::FACE.units_per_em());
    let paint = paint(style.colour, 1.0);
    let [mut left, baseline] = style.start(text);
    for (glyph, advance) in font::glyphs(text) {
        let mut outline = Outline(PathBuilder::new());
        font::FACE.outline_glyph(glyph, &mut outline);
        let view = view.pre_translate(left as f32, baseline as f32);
        fill(
            page,
            outline.0.finish(),
            &paint,
            view.pre_scale(zoom, -zoom),
        );
        left += advance * style.size;
    }
}

struct Outline(PathBuilder);

impl OutlineBuilder for Outline {
    fn move_to(&mut self, x: f32, y: f32) {
        self.0.move_to(x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.0.line_to(x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.0.quad_to(x1, y1, x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.0.cubic_to(x1, y1, x2, y2, x, y);
    }

    fn close(&mut self) {
        self.0.close();
    }
}
