//! Writes a drawing as SVG, in which text stays text.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::drawing::{Anchor, DASHES, DENSITY, Drawing, Point, Shape};
use super::font;
use crate::error::{Error, Result};

pub fn encode(drawing: &Drawing) -> Result<Vec<u8>> {
    let (width, height) = (drawing.x.high.ceil(), drawing.y.high.ceil());
    let mut svg = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="'DejaVu Sans', Verdana, sans-serif" stroke-linecap="round" stroke-linejoin="round">
<style>@font-face {{ font-family: 'DejaVu Sans'; src: url(data:font/ttf;base64,{}) }}</style>
<rect width="{width}" height="{height}" fill="white"/>
"#,
        BASE64.encode(font::FILE)
    );
    for (origin, shape) in &drawing.shapes {
        svg += &element(*origin, shape)?;
        svg.push('\n');
    }
    svg += "</svg>\n";
    Ok(svg.into_bytes())
}

fn element(origin: Point, shape: &Shape) -> Result<String> {
    let place = |at: &Point| [0, 1].map(|axis| ((origin[axis] + at[axis]) * 10.0).round() / 10.0);
    let path = |line: &Vec<Point>| {
        let points: Vec<String> = line
            .iter()
            .map(place)
            .map(|[x, y]| format!("{x},{y}"))
            .collect();
        format!("M{}", points.join(" "))
    };
    Ok(match shape {
        Shape::Strokes(lines, pen) => format!(
            r##"<path fill="none" stroke="#{:x}" stroke-width="{}"{} d="{}"/>"##,
            pen.colour,
            pen.width,
            if pen.dashed {
                format!(r#" stroke-dasharray="{} {}""#, DASHES[0], DASHES[1])
            } else {
                String::new()
            },
            lines.iter().map(path).collect::<String>()
        ),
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
            format!(
                r##"<text transform="translate({x} {y}) rotate({})" y="{:.1}" font-size="{}" text-anchor="{anchor}" fill="#{:x}">{}</text>"##,
                style.turn,
                style.drop(),
                style.size,
                style.colour,
                escape(text)
            )
        }
        Shape::Image(at, image) => {
            let [x, y] = place(at);
            format!(
                r#"<image x="{x}" y="{y}" width="{}" height="{}" xlink:href="data:image/png;base64,{}"/>"#,
                f64::from(image.width()) / DENSITY,
                f64::from(image.height()) / DENSITY,
                BASE64.encode(image.encode_png().map_err(Error::failed)?)
            )
        }
    })
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
