//! Writes a drawing as SVG, in which text stays text.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::drawing::{Anchor, DASHES, Drawing, PIXEL_RATIO, Position, Shape};
use super::font;
use crate::error::{Error, Result};

pub fn encode(drawing: &Drawing) -> Result<Vec<u8>> {
    let (width, height) = (drawing.x.high.ceil(), drawing.y.high.ceil());
    let font = BASE64.encode(font::FILE);
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"
 width="{width}" height="{height}" viewBox="0 0 {width} {height}"
 font-family="'DejaVu Sans', Verdana, sans-serif" stroke-linecap="round" stroke-linejoin="round">
<style>@font-face {{ font-family: 'DejaVu Sans'; src: url(data:font/ttf;base64,{font}) }}</style>
<rect width="{width}" height="{height}" fill="white"/>
"#
    );
    for (origin, shape) in &drawing.shapes {
        svg += &element(*origin, shape)?;
        svg.push('\n');
    }
    svg += "</svg>\n";
    Ok(svg.into_bytes())
}

fn element(origin: Position, shape: &Shape) -> Result<String> {
    let place =
        |at: &Position| [0, 1].map(|axis| ((origin[axis] + at[axis]) * 10.0).round() / 10.0);
    let path = |line: &Vec<Position>| {
        let points: Vec<String> = line
            .iter()
            .map(place)
            .map(|[x, y]| format!("{x},{y}"))
            .collect();
        format!("M{}", points.join(" "))
    };
    Ok(match shape {
        Shape::Strokes(lines, pen) => {
            let mut stroke = format!(
                r##"stroke="#{:x}" stroke-width="{}""##,
                pen.colour, pen.width
            );
            if pen.dashed {
                stroke += &format!(r#" stroke-dasharray="{} {}""#, DASHES[0], DASHES[1]);
            }
            let paths: String = lines.iter().map(path).collect();
            format!(r#"<path fill="none" {stroke} d="{paths}"/>"#)
        }
        Shape::Fill(outline, colour, opacity) => format!(
            r##"<path fill="#{colour:x}" fill-opacity="{opacity}" d="{}Z"/>"##,
            path(outline)
        ),
        Shape::Text(at, text, style) => {
            let [x, y] = place(at);
            let anchor = match style.anchor {
                Anchor::Start => "start",
                Anchor::Middle => "middle",
                Anchor::End => "end",
            };
            let (rotation, baseline) = (style.rotation, style.baseline());
            let position =
                format!(r#"transform="translate({x} {y}) rotate({rotation})" y="{baseline:.1}""#);
            let look = format!(r##"font-size="{}" fill="#{:x}""##, style.size, style.colour);
            let text = escape(text);
            format!(r#"<text {position} text-anchor="{anchor}" {look}>{text}</text>"#)
        }
        Shape::Image(at, image) => {
            let [x, y] = place(at);
            let [width, height] =
                [image.width(), image.height()].map(|n| f64::from(n) / PIXEL_RATIO);
            let frame = format!(r#"x="{x}" y="{y}" width="{width}" height="{height}""#);
            let png = BASE64.encode(image.encode_png().map_err(Error::failed)?);
            format!(r#"<image {frame} xlink:href="data:image/png;base64,{png}"/>"#)
        }
    })
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
