//! Each source file says what it does. The compiler holds the layers of `docs/architecture.md`.

use walkdir::WalkDir;

use crate::common::*;

#[test]
fn each_file_opens_with_what_it_does() {
    let files =
        ["src", "crates", "capi/src", "python/src"].into_iter().flat_map(|own| WalkDir::new(in_repository(own)));
    let mut count = 0;
    for path in files.map(|entry| entry.unwrap().into_path()).filter(|path| path.extension() == Some("rs".as_ref())) {
        let text = std::fs::read_to_string(&path).unwrap();
        let opening: String = text.lines().map_while(|line| line.strip_prefix("//!")).collect();
        assert!(opening.split(' ').count() > 3 && opening.contains('.'), "{}", path.display());
        count += 1;
    }
    assert!(count > 300, "{count}");
}
