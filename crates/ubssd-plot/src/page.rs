//! A self-contained HTML page.

use crate::{Figure, text::escape};

/// A figure scrolls sideways rather than shrink below this share of its size.
const LEAST_ZOOM: f64 = 0.75;

/// A page built from top to bottom. It needs no script and no other file, and escapes all text.
#[derive(Debug, Clone)]
#[must_use]
pub struct Page {
    title: String,
    body: String,
}

impl Page {
    /// A page that opens with its title.
    pub fn new(title: &str) -> Self {
        Self { title: escape(title), body: String::new() }.element("h1", "", title)
    }

    /// Starts a section.
    pub fn heading(self, text: &str) -> Self {
        self.element("h2", "", text)
    }

    /// Starts a subsection.
    pub fn subheading(self, text: &str) -> Self {
        self.element("h3", "", text)
    }

    /// Adds a paragraph.
    pub fn paragraph(self, text: &str) -> Self {
        self.element("p", "", text)
    }

    /// Adds a paragraph in small print.
    pub fn note(self, text: &str) -> Self {
        self.element("p", "note", text)
    }

    /// Adds a conclusion that stands out.
    pub fn verdict(self, text: &str) -> Self {
        self.element("p", "verdict", text)
    }

    /// Adds a warning that stands out.
    pub fn warning(self, text: &str) -> Self {
        self.markup(&format!(r#"<p class="warning"><b>Warning:</b> {}</p>"#, escape(text)))
    }

    /// Adds a command or other literal text.
    pub fn code(self, text: &str) -> Self {
        self.element("pre", "", text)
    }

    /// Adds a bulleted list.
    pub fn list(self, items: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.markup(&format!("<ul>{}</ul>", each("li", items)))
    }

    /// Adds a line of links to files, given by their paths relative to the page.
    pub fn file_links(self, paths: impl IntoIterator<Item: AsRef<str>>) -> Self {
        let link =
            |path: &str| format!(r#"<a href="./{}">{}</a>"#, percent_encode(path), escape(path));
        let links: Vec<_> = paths.into_iter().map(|path| link(path.as_ref())).collect();
        self.markup(&format!(r#"<p class="note">{}</p>"#, links.join(" · ")))
    }

    /// Adds a table with a row of column names.
    pub fn table(
        self,
        header: impl IntoIterator<Item: AsRef<str>>,
        rows: impl IntoIterator<Item: IntoIterator<Item: AsRef<str>>>,
    ) -> Self {
        let header = each("th", header);
        let rows: String =
            rows.into_iter().map(|row| format!("<tr>{}</tr>", each("td", row))).collect();
        self.markup(&format!(
            r#"<div class="scroll"><table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table></div>"#
        ))
    }

    /// Adds a table of names and their values.
    pub fn facts(
        self,
        facts: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Self {
        let row = |(name, value)| format!("<tr>{}{}</tr>", each("th", [name]), each("td", [value]));
        let rows: String = facts.into_iter().map(row).collect();
        self.markup(&format!(r#"<div class="scroll"><table class="facts">{rows}</table></div>"#))
    }

    /// Adds a figure with a caption, which may be empty.
    pub fn figure(self, figure: &Figure, caption: &str) -> Self {
        self.markup(&figure_markup(figure, caption))
    }

    /// Adds small figures with their captions, as many to a row as the window allows.
    pub fn gallery<'a>(self, figures: impl IntoIterator<Item = (&'a Figure, &'a str)>) -> Self {
        let figures: String =
            figures.into_iter().map(|(figure, caption)| figure_markup(figure, caption)).collect();
        self.markup(&format!(r#"<div class="gallery">{figures}</div>"#))
    }

    /// The page as the text of an HTML file, in UTF-8.
    pub fn to_html(&self) -> String {
        format!(
            r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"/>
<meta name="viewport" content="width=device-width,initial-scale=1"/>
<title>{}</title>
<style>{}</style></head>
<body>
{}</body></html>
"#,
            self.title,
            include_str!("page.css"),
            self.body
        )
    }

    /// Adds markup as it is: the caller has escaped any text in it.
    pub(crate) fn markup(mut self, markup: &str) -> Self {
        self.body += markup;
        self.body.push('\n');
        self
    }

    fn element(self, tag: &str, class: &str, text: &str) -> Self {
        let class = if class.is_empty() { String::new() } else { format!(r#" class="{class}""#) };
        self.markup(&format!("<{tag}{class}>{}</{tag}>", escape(text)))
    }
}

pub(crate) fn figure_markup(figure: &Figure, caption: &str) -> String {
    let sized = format!(r#"<svg style="min-width:{:.0}px""#, LEAST_ZOOM * figure.width());
    captioned(
        &format!(r#"<div class="scroll">{}</div>"#, figure.to_svg().replacen("<svg", &sized, 1)),
        caption,
    )
}

pub(crate) fn captioned(markup: &str, caption: &str) -> String {
    format!(
        "<figure>{markup}{}</figure>",
        each("figcaption", (!caption.is_empty()).then_some(caption))
    )
}

/// Each text in an element of its own.
fn each(tag: &str, texts: impl IntoIterator<Item: AsRef<str>>) -> String {
    texts.into_iter().map(|text| format!("<{tag}>{}</{tag}>", escape(text.as_ref()))).collect()
}

fn percent_encode(path: &str) -> String {
    let encode = |byte: u8| match byte {
        b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'-' | b'.' | b'_' | b'/' => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    };
    path.bytes().map(encode).collect()
}
