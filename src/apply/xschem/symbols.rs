//! Finds and reads the symbols of a schematic.

use std::path::{Path, PathBuf};

use super::records::{Attributes, records};
use crate::apply::saved_text::SavedText;
use base::paths;
use spice::netlist;

/// Where distributions and `make install` put xschem's own symbols.
const INSTALLED_LIBRARIES: [&str; 2] = ["/usr/local/share/xschem/xschem_library", "/usr/share/xschem/xschem_library"];
const FOLDER_IN_PDK: &str = "libs.tech/xschem";
/// A box on this layer is a pin.
const PIN_LAYER: &str = "5";

/// What a symbol says of its instances' cards.
#[derive(Default)]
pub(super) struct Symbol {
    pub(super) attributes: Attributes,
    /// The default of each attribute of an instance.
    pub(super) template: Attributes,
    pub(super) pins: usize,
}

impl Symbol {
    /// Returns `None` if the file is no symbol.
    pub(super) fn read(path: &Path) -> Option<Self> {
        let all = records(&SavedText::read(path).ok()?.view).ok()?;
        // Versions before 2.9 keep in `G` what later ones keep in `K`.
        let of_letter =
            |letter: char| all.iter().find(|record| record.letter == letter).map(|record| record.attributes());
        let attributes = ['K', 'G'].into_iter().filter_map(of_letter).find(|own| !own.pairs.is_empty())?;
        let template = attributes.get("template").map(Attributes::of).unwrap_or_default();
        let pins = all.iter().filter(|record| record.letter == 'B' && record.first_word == PIN_LAYER).count();
        Some(Self { attributes, template, pins })
    }
}

/// Lists the folders in which symbols are looked for after those around a schematic: `own`, and then the usual ones.
pub(crate) fn library_folders(own: &[PathBuf]) -> Vec<PathBuf> {
    let listed = std::env::var_os("XSCHEM_LIBRARY_PATH").unwrap_or_default();
    let pdks = netlist::installed_pdks().into_iter().map(|pdk| pdk.join(FOLDER_IN_PDK));
    let installed =
        INSTALLED_LIBRARIES.into_iter().map(Path::new).flat_map(|library| [library.into(), library.join("devices")]);
    own.iter().cloned().chain(std::env::split_paths(&listed)).chain(pdks).chain(installed).collect()
}

/// Finds the file with this `extension` that a `schematic` means by `reference`.
///
/// A reference starts at some folder of xschem's path, which for a project is most often the schematic's or one above.
pub(super) fn locate(reference: &str, extension: &str, schematic: &Path, folders: &[PathBuf]) -> Option<PathBuf> {
    let name = format!("{}.{extension}", reference.trim_end_matches(".sym").trim_end_matches(".sch"));
    let own = paths::folder_of(schematic);
    let real = Path::new(".").join(own).canonicalize().ok()?;
    let around = [own].into_iter().chain(real.ancestors().skip(1));
    let beside = Path::new(&name).file_name().map(|file| own.join(file));
    around
        .chain(folders.iter().map(PathBuf::as_path))
        .map(|folder| folder.join(&name))
        .chain(beside)
        .find(|path| path.is_file())
}
