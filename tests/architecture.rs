//! The library's source keeps to `docs/architecture.md`: its modules import what the table allows,
//! no two files import each other, and each file says what it does.

mod common;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use common::*;
use syn::visit::Visit;

/// A module's path from the root of its crate.
type ModulePath = Vec<String>;

#[derive(Default)]
struct SourceFile {
    /// The lines that start with `//!`, joined.
    opening: String,
    /// Every path that it imports or spells out, as written.
    paths: Vec<Vec<String>>,
    /// What each name that it imports stands for, as written.
    imported: BTreeMap<String, Vec<String>>,
}

impl SourceFile {
    fn add_imports(&mut self, tree: &syn::UseTree, prefix: &[String], is_reexport: bool) {
        let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        let (name, mut path) = match tree {
            syn::UseTree::Path(path) => return self.add_imports(&path.tree, &with(&path.ident), is_reexport),
            syn::UseTree::Group(group) => {
                return group.items.iter().for_each(|item| self.add_imports(item, prefix, is_reexport));
            }
            syn::UseTree::Glob(_) => return self.paths.push(prefix.to_vec()),
            syn::UseTree::Name(name) => (&name.ident, with(&name.ident)),
            syn::UseTree::Rename(rename) => (&rename.rename, with(&rename.ident)),
        };
        let name = if name == "self" { path.pop().and(path.last().cloned()).unwrap() } else { name.to_string() };
        // Handing a name on is not using it.
        self.paths.extend((!is_reexport).then(|| path.clone()));
        self.imported.insert(name, path);
    }
}

impl Visit<'_> for SourceFile {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_imports(&item.tree, &[], !matches!(item.vis, syn::Visibility::Inherited));
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.paths.push(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        }
        syn::visit::visit_path(self, path);
    }

    /// To be visible in a module is not to import it.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    /// Tests may use anything.
    fn visit_item_mod(&mut self, _: &syn::ItemMod) {}
}

struct Crate(BTreeMap<ModulePath, SourceFile>);

impl Crate {
    fn read(folder: &str) -> Self {
        let root = in_repository(folder);
        let read = |file: PathBuf| {
            let text = std::fs::read_to_string(&file).unwrap();
            let opening: Vec<&str> = text.lines().map_while(|line| line.strip_prefix("//!")).collect();
            let mut source = SourceFile { opening: opening.concat(), ..SourceFile::default() };
            source.visit_file(&syn::parse_file(&text).unwrap());
            let parts = file.strip_prefix(&root).unwrap().with_extension("");
            let parts = parts.iter().map(|part| part.to_str().unwrap().to_owned());
            (parts.filter(|part| !["mod", "lib", "main"].contains(&part.as_str())).collect(), source)
        };
        Self(rust_files(&root).into_iter().map(read).collect())
    }

    /// The file that defines what `path` means in `module`; `None` for another crate's.
    fn definer(&self, module: &[String], path: &[String]) -> Option<ModulePath> {
        let Some((first, rest)) = path.split_first() else { return Some(module.to_vec()) };
        let child = [module, std::slice::from_ref(first)].concat();
        match (first.as_str(), self.0[module].imported.get(first)) {
            ("crate", _) => self.definer(&[], rest),
            ("super", _) => self.definer(&module[..module.len() - 1], rest),
            _ if self.0.contains_key(&child) => self.definer(&child, rest),
            (_, Some(origin)) if origin[0] == *first => None,
            (_, Some(origin)) => self.definer(module, &[origin, rest].concat()),
            (_, None) => Some(module.to_vec()),
        }
    }

    fn imports_of(&self, module: &ModulePath) -> BTreeSet<ModulePath> {
        let definers = self.0[module].paths.iter().filter_map(|path| self.definer(module, path));
        definers.filter(|other| other != module).collect()
    }

    /// The files that lie on a circle of imports, each with those of its imports that do too.
    fn circles(&self) -> BTreeMap<ModulePath, BTreeSet<ModulePath>> {
        let mut graph: BTreeMap<_, _> = self.0.keys().map(|module| (module.clone(), self.imports_of(module))).collect();
        loop {
            let imported: BTreeSet<&ModulePath> = graph.values().flatten().collect();
            let is_inner = |module: &&ModulePath| imported.contains(module) && !graph[*module].is_empty();
            let inner: BTreeSet<ModulePath> = graph.keys().filter(is_inner).cloned().collect();
            if inner.len() == graph.len() {
                return graph;
            }
            graph.retain(|module, _| inner.contains(module));
            graph.values_mut().for_each(|imports| imports.retain(|other| inner.contains(other)));
        }
    }
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files =
        entries.flat_map(|path| if path.is_dir() && !path.ends_with("bin") { rust_files(&path) } else { vec![path] });
    files.filter(|path| path.extension().is_some_and(|end| end == "rs") && !path.ends_with("tests.rs")).collect()
}

/// The names in backquotes.
fn quoted(text: &str) -> BTreeSet<String> {
    text.split('`').skip(1).step_by(2).map(str::to_owned).collect()
}

#[test]
fn no_files_import_each_other() {
    for folder in ["src", "src/bin/yieldopt", "capi/src", "python/src", "ngspice-sys/src"] {
        let names = |modules: &BTreeSet<ModulePath>| modules.iter().map(|module| module.join("::")).collect::<Vec<_>>();
        let circles = Crate::read(folder).circles();
        let lines: Vec<String> =
            circles.iter().map(|(module, imports)| format!("{} -> {:?}", module.join("::"), names(imports))).collect();
        assert!(lines.is_empty(), "in {folder}:\n{}", lines.join("\n"));
    }
}

#[test]
fn each_module_imports_what_the_page_and_its_opening_say() {
    let (library, page) = (Crate::read("src"), std::fs::read_to_string(in_repository("docs/architecture.md")).unwrap());
    for (top, source) in library.0.iter().filter(|(module, _)| module.len() == 1) {
        let name = &top[0];
        let files = library.0.keys().filter(|module| module.first() == Some(name));
        let imports = files.flat_map(|file| library.imports_of(file)).filter_map(|other| other.first().cloned());
        let used: BTreeSet<String> = imports.filter(|other| other != name).collect();

        let row = page
            .lines()
            .find(|line| line.starts_with(&format!("| `{name}` |")))
            .unwrap_or_else(|| panic!("no row for {name}"));
        assert_eq!(quoted(row.rsplit('|').nth(1).unwrap()), used, "the row of {name}");
        let sentence = source.opening.split_once("It imports").unwrap_or_else(|| panic!("the opening of {name}")).1;
        assert_eq!(quoted(sentence.split('.').next().unwrap()), used, "the opening of {name}");
    }
}

#[test]
fn each_file_opens_with_what_it_does() {
    for folder in ["src", "src/bin/yieldopt", "capi/src", "python/src"] {
        for (module, source) in Crate::read(folder).0 {
            assert!(source.opening.split(' ').count() > 3 && source.opening.contains('.'), "{module:?} in {folder}");
        }
    }
}
