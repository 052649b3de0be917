//! Resolves paths as they are written in input files.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// A folder that holds one of these is a PDK.
pub const PDK_MARKS: [&str; 2] = ["libs.tech", "libs.ref"];

/// Whether the file is a foundry's, by the words in its path.
pub fn is_pdk_file(path: &str) -> bool {
    PDK_MARKS.iter().chain(&["sky130_fd", "sky130.lib", "sm141064"]).any(|part| path.contains(part))
        && !path.ends_with(".cir")
}

/// Expands `~`, `$VAR` and `${VAR}` in `written`, and resolves it from the folder of `from`.
pub fn resolve_path(written: &str, from: &Path) -> Result<PathBuf, String> {
    Ok(folder_of(from).join(expand_path(written)?))
}

/// The folder that holds `file`; empty for the working directory.
pub fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

/// Returns `path` with its links followed, or as it is if it leads nowhere.
pub fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// Lists the names for earlier contents of the file at `path`: `NAME.bak`, `NAME.bak2` and so on.
pub fn backups_of(path: &Path) -> impl Iterator<Item = PathBuf> {
    let counts = [String::new()].into_iter().chain((2..).map(|count: usize| count.to_string()));
    counts.map(|count| OsString::from_iter([path.as_os_str(), ".bak".as_ref(), count.as_ref()]).into())
}

pub fn next_backup_of(path: &Path) -> PathBuf {
    backups_of(path).find(|backup| backup.symlink_metadata().is_err()).unwrap_or_default()
}

/// Returns the name under which the file at `path` is written until it is whole.
pub fn partial_of(path: &Path) -> PathBuf {
    path.with_file_name(format!(".{}.partial", path.file_name().unwrap_or_default().to_string_lossy()))
}

/// Expands `~`, `$VAR` and `${VAR}` in `written`.
pub fn expand_path(written: &str) -> Result<PathBuf, String> {
    let variable = |name: &str| {
        std::env::var(name).map_err(|_| format!("`{written}` needs the environment variable {name}, which is not set"))
    };
    let path = match written.strip_prefix("~/") {
        Some(rest) => variable("HOME")? + "/" + &with_variables(rest, variable)?,
        None => with_variables(written, variable)?,
    };
    Ok(path.replace('\\', "/").into())
}

/// `text` with `value_of` each `$NAME` and `${NAME}` in its place.
pub fn with_variables(text: &str, value_of: impl Fn(&str) -> Result<String, String>) -> Result<String, String> {
    let (mut expanded, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once('$') {
        let (name, after) = after.strip_prefix('{').and_then(|braced| braced.split_once('}')).unwrap_or_else(|| {
            after.split_at(after.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(after.len()))
        });
        expanded += before;
        expanded += &if name.is_empty() { "$".to_owned() } else { value_of(name)? };
        rest = after;
    }
    Ok(expanded + rest)
}

/// `path` as one word of a command. ngspice acts on some characters even within quotes.
pub fn quoted_for_command(path: &Path) -> Result<String, String> {
    let is_safe = |c: char| !c.is_control() && !"'\"`$\\;!{}[]*?".contains(c);
    match path.to_str().filter(|text| text.chars().all(is_safe)) {
        Some(text) => Ok(format!("'{text}'")),
        None => Err(format!(
            "no command of ngspice can name {} safely; move it to a path of plain characters",
            path.display()
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn paths_resolve_from_the_including_file() {
        assert_eq!(resolve_path("a b\\c.lib", Path::new("x/y.cir")).unwrap(), Path::new("x/a b/c.lib"));
        let expanded = resolve_path("${CARGO_MANIFEST_DIR}/$CARGO_PKG_NAME.lib", Path::new("x/y.cir")).unwrap();
        assert_eq!(expanded, Path::new(env!("CARGO_MANIFEST_DIR")).join("yieldopt-base.lib"));
        assert!(resolve_path("$NO_SUCH_VARIABLE/a", Path::new("")).unwrap_err().contains("NO_SUCH_VARIABLE"));
    }
}
