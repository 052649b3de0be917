//! Writes a benchmark's figures into the tables of `docs`, so that none is copied by hand.
//!
//! Such a table stands under a line `<!-- measured: NAME -->`. It is changed only if `WRITE_DOCS` is set.

use std::error::Error;
use std::path::Path;

/// Prints a row of `table`, and puts its `figures` in the docs after the cells that are its `keys`.
///
/// An empty figure leaves its cell as it is. A cell's figure in square brackets is a published one, and stays.
pub(crate) fn row(table: &str, keys: &[&str], figures: &[String]) -> Result<(), Box<dyn Error>> {
    let opening = format!("| {} |", keys.join(" | "));
    println!("{opening} {} |", figures.join(" | "));
    if std::env::var_os("WRITE_DOCS").is_none() {
        return Ok(());
    }
    let marker = format!("<!-- measured: {table} -->");
    for entry in std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs"))? {
        let path = entry?.path();
        let Ok(page) = std::fs::read_to_string(&path) else { continue };
        let mut lines: Vec<String> = page.lines().map(str::to_owned).collect();
        let rows = lines.iter_mut().skip_while(|line| **line != marker).skip(1).skip_while(|line| line.is_empty());
        if let Some(row) = rows.take_while(|line| line.starts_with('|')).find(|line| line.starts_with(&opening)) {
            let cells = row[opening.len()..].split('|').zip(figures).map(|(old, new)| cell(old, new));
            *row = format!("{opening}{}", cells.collect::<String>());
            return Ok(std::fs::write(path, lines.join("\n") + "\n")?);
        }
    }
    Err(format!("the docs have no row `{opening}` under `{marker}`; add one with empty cells").into())
}

fn cell(old: &str, new: &str) -> String {
    match (new, old.find('[')) {
        ("", _) => format!("{old}|"),
        (_, Some(published)) => format!(" {new} {}|", &old[published..]),
        (_, None) => format!(" {new} |"),
    }
}
