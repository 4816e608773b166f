//! A place in a config's text, and errors that show its file, its line and the text itself.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

use crate::error::Error;

/// A config file, or one `--set` option.
#[derive(Debug)]
pub struct ConfigText {
    pub name: String,
    pub text: String,
}

impl ConfigText {
    /// The `name` of every text that comes from a `--set` option.
    pub const OVERRIDE: &str = "--set";
}

/// A stretch of a [`ConfigText`].
#[derive(Debug, Clone)]
pub struct Place {
    source: Arc<ConfigText>,
    span: Range<usize>,
}

impl Place {
    pub fn new(source: &Arc<ConfigText>, span: Range<usize>) -> Self {
        let text = &source.text;
        let mut start = span.start.min(text.len());
        let mut end = span.end.clamp(start, text.len());
        while !text.is_char_boundary(start) {
            start -= 1;
        }
        while !text.is_char_boundary(end) {
            end += 1;
        }
        Self {
            source: Arc::clone(source),
            span: start..end,
        }
    }

    /// A place for errors about `name`, which a caller has passed as an argument and not in a
    /// config.
    pub fn of_argument(name: &str) -> Self {
        let source = ConfigText {
            name: "argument".to_owned(),
            text: name.to_owned(),
        };
        Self::new(&Arc::new(source), 0..name.len())
    }

    /// Narrows this place, which holds the string `text`, to the bytes `part` of that string. It
    /// stays whole if escapes keep those bytes from being found in the source.
    pub fn within(&self, text: &str, part: Range<usize>) -> Self {
        let line_start = |at: usize| text[..at].rfind('\n').map_or(0, |end| end + 1);
        let (first, written) = (line_start(part.start), &self.source.text[self.span.clone()]);
        // Mostly the rest of the text stands in the source as it is, before the closing quotes.
        let [rest, unquoted] =
            [&text[first..], written].map(|text| text.trim_end_matches(['"', '\'']));
        if unquoted.ends_with(rest) {
            let start = self.span.start + unquoted.len() - rest.len() + part.start - first;
            return Self::new(&self.source, start..start + part.len());
        }
        // Lines are looked for one by one, since the source may have other line endings.
        let mut found = 0..0;
        for line in text.lines().take(text[..first].matches('\n').count() + 1) {
            match written[found.end..].find(line) {
                Some(at) => found = found.end + at..found.end + at + line.len(),
                None => return self.clone(),
            }
        }
        let start = self.span.start + found.start + part.start - first;
        Self::new(&self.source, start..start + part.len())
    }

    /// The line's number and text, for a sentence that names it.
    pub fn line(&self) -> String {
        const LONGEST: usize = 72;

        let (text, start) = (&self.source.text, self.span.start);
        let ends = ['\n', ';'];
        let first = text[..start].rfind(ends).map_or(0, |end| end + 1);
        let whole = text[first..].split(ends).next().unwrap_or_default().trim();
        let quoted = match whole.len() > LONGEST {
            true => &text[self.span.clone()],
            false => whole,
        };
        let quoted = quoted.lines().next().unwrap_or_default();
        let short: String = quoted.chars().take(LONGEST).collect();
        let dots = if short.len() < quoted.len() {
            " ..."
        } else {
            ""
        };
        match self.is_override() {
            true => format!("`{short}{dots}` of --set"),
            false => format!(
                "line {} (`{short}{dots}`)",
                text[..start].matches('\n').count() + 1
            ),
        }
    }

    /// Whether it was written on the command line.
    pub fn is_override(&self) -> bool {
        self.source.name == ConfigText::OVERRIDE
    }

    /// An error that quotes this place, with `advice` written under it.
    pub fn error(&self, problem: impl Display, advice: impl Display) -> Error {
        let advice = advice.to_string();
        let snippet = Snippet::source(&self.source.text)
            .path(&self.source.name)
            .annotation(
                AnnotationKind::Primary
                    .span(self.span.clone())
                    .label(&advice),
            );
        let report = Level::ERROR
            .no_name()
            .primary_title(problem.to_string())
            .element(snippet);
        Error::input(Renderer::plain().render(&[report]))
    }
}
