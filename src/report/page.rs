//! The frame of every page: one file, with no script and nothing to fetch.

use maud::{DOCTYPE, Markup, PreEscaped, html};

/// The series of a run's page, each of which has a colour.
pub(super) const AFTER: usize = 0;
pub(super) const BEFORE: usize = 1;
pub(super) const WORST: usize = 2;

pub(super) fn frame(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { h1 { (title) } (body) footer { "yieldopt " (env!("CARGO_PKG_VERSION")) } }
        }
    };
    page.into_string()
}

/// Each name in the colour of its series.
pub(super) fn legend(names: impl IntoIterator<Item = (usize, String)>) -> Markup {
    html! { p.legend { @for (series, name) in names { span { span class={ "s" (series % 8) } style="margin: 0" { "■ " } (name) } } } }
}

pub(super) fn figure(caption: &str, note: &str, drawing: Markup) -> Markup {
    html! { figure { figcaption { (caption) " " span.soft { (note) } } (drawing) } }
}
