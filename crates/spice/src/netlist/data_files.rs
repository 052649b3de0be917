//! The files that code models read as they run, such as a stimulus or a table.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::card::Card;
use super::model::{Model, default_file_of};
use super::version::Rule;
use super::{Compat, Sources};
use base::error::{Location, Result};
use base::paths;

/// Each file whole, or why it cannot be had, by the name that its card gives.
///
/// So every die reads the contents that were hashed, and a worker on another machine needs no copy.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct DataFiles(BTreeMap<String, Result<Arc<[u8]>, String>>);

impl DataFiles {
    /// Reads the files that the models among the `cards` of `bench` name. One may be missing, while no device needs it.
    pub(super) fn read(cards: &[Card], bench: &Path, compat: &Compat, sources: &mut Sources) -> Self {
        // A PDK has too many models to parse them all.
        let may_name_file = |card: &&Card| {
            let kind = || card.rest().split(|c: char| c.is_whitespace() || c == '(').filter(|w| !w.is_empty()).nth(1);
            card.keyword() == ".model" && (card.text.contains('"') || kind().and_then(default_file_of).is_some())
        };
        let name_in = |card: &Card| Model::new(card.clone()).ok()?.body().ok()?.data_file.clone();
        let mut files = BTreeMap::new();
        for name in cards.iter().filter(may_name_file).filter_map(name_in) {
            files.entry(name).or_insert_with_key(|name| {
                locate(name, bench, compat, sources).and_then(|path| sources.read_data(&path))
            });
        }
        Self(files)
    }

    /// Refuses the model at `location` if its file `name` cannot be had. ngspice would go on, with outputs of 0.
    pub(super) fn require(&self, name: &str, location: &Location) -> Result<()> {
        match self.0.get(name) {
            Some(Ok(_)) => Ok(()),
            Some(Err(cause)) => Err(location.error(cause)),
            None => Err(location.error(format!("the data file {name} must be named on this card itself"))),
        }
    }

    pub fn contents(&self) -> Vec<(String, Arc<[u8]>)> {
        self.0.iter().filter_map(|(name, contents)| Some((name.clone(), contents.clone().ok()?))).collect()
    }
}

/// ngspice looks beside the bench, in the folder of `NGSPICE_INPUT_DIR`, and in the working folder.
fn locate(name: &str, bench: &Path, compat: &Compat, sources: &Sources) -> Result<PathBuf, String> {
    let of_environment = std::env::var_os("NGSPICE_INPUT_DIR").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let folders = [Some(paths::folder_of(bench).to_owned()), of_environment, Some(PathBuf::new())];
    let find = |name: &str| folders.iter().flatten().map(|folder| folder.join(name)).find(|path| sources.exists(path));
    let as_written = find(name);
    let keeps_case = compat.follows(Rule::DataFilesKeepCase);
    as_written.clone().filter(|_| keeps_case).or_else(|| find(&name.to_ascii_lowercase())).ok_or_else(|| {
        if as_written.is_some() {
            format!("{} looks for the data file {name} in lower case, so rename it", compat.version)
        } else {
            format!("there is no data file {name} beside {}, or in the working folder", bench.display())
        }
    })
}
