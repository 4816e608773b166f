//! Puts the page's source, plotly.js and a result's numbers into one text.

use base64::prelude::{BASE64_STANDARD, Engine};
use include_dir::{Dir, include_dir};
use serde_json::{Map, Value, json};

use super::manifest::{Blocks, Manifest};

static SOURCE: Dir = include_dir!("$CARGO_MANIFEST_DIR/web/src");
const TEMPLATE: &str = include_str!("../../web/src/page.html");
/// The last has the rules for a narrow screen, which override the others.
const STYLE: &str = concat!(
    include_str!("../../web/src/controls.css"),
    include_str!("../../web/src/charts.css"),
    include_str!("../../web/src/page.css"),
);
const PLOTLY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/plotly.js.zlib"));

pub fn assemble(manifest: &Manifest, blocks: &Blocks) -> String {
    // Without a `<`, no text of the user's can end its element or open another.
    let manifest = json!(manifest).to_string().replace('<', "\\u003c");
    let mut parts = format!(
        "<style>\n{STYLE}</style>\n\
         <script type=\"importmap\">{}</script>\n\
         <script type=\"application/json\" id=\"manifest\">{manifest}</script>\n",
        import_map()
    );
    let numbers = blocks.iter().map(|(id, bytes)| (&id[..], &bytes[..]));
    for (id, bytes) in [("plotly", PLOTLY)].into_iter().chain(numbers) {
        parts += &format!("<script type=\"application/zlib\" id=\"{id}\">");
        BASE64_STANDARD.encode_string(bytes, &mut parts);
        parts += "</script>\n";
    }
    TEMPLATE.replacen("<!-- parts -->", &parts, 1)
}

/// Gives each module an address that holds its text, so that no bundler is needed.
fn import_map() -> Value {
    let modules = SOURCE.files().filter_map(|file| {
        let name = file.path().to_str()?.strip_suffix(".js")?;
        let code = format!("{}//# sourceURL={name}.js", file.contents_utf8()?);
        let code = BASE64_STANDARD.encode(code);
        let address = format!("data:text/javascript;base64,{code}");
        Some((format!("#{name}"), address.into()))
    });
    json!({ "imports": Map::from_iter(modules) })
}
