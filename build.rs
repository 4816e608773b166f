//! Takes plotly.js out of the crate `plotly` and compresses it, for `src/page/` to embed.
//!
//! Doing so here keeps the rest of that crate, with its 2 MB of MathJax, out of the program.

use std::error::Error;
use std::fs::File;
use std::io::Write;
use std::path::Path;

use flate2::Compression;
use flate2::write::ZlibEncoder;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=build.rs");
    let scripts = plotly::Plot::offline_js_sources();
    let library = scripts
        .split("</script>")
        .filter_map(|script| Some(script.split_once('>')?.1))
        .find(|code| code.contains("* plotly.js v"))
        .ok_or("the crate `plotly` no longer embeds plotly.js in a script")?;
    let file = File::create(Path::new(&std::env::var("OUT_DIR")?).join("plotly.js.zlib"))?;
    let mut packed = ZlibEncoder::new(file, Compression::default());
    packed.write_all(library.as_bytes())?;
    packed.finish()?;
    Ok(())
}
