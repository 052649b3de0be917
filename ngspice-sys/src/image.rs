//! Reads from a shared object's file where its imports will sit once it is loaded.

use std::collections::BTreeMap;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;

use elf::endian::NativeEndian;
use elf::{ElfStream, abi};
use once_cell::sync::OnceCell;
use parking_lot::Mutex;

use crate::Error;

/// One address that the loader fills in with a symbol's.
pub(crate) struct Slot {
    pub(crate) offset: usize,
    pub(crate) symbol: String,
    /// Another object defines the symbol.
    pub(crate) is_import: bool,
    /// Where the object itself defines the symbol, if it is a function of its own.
    pub(crate) own_definition: Option<usize>,
}

pub(crate) struct Image {
    pub(crate) file: FileIdentity,
    pub(crate) slots: Vec<Slot>,
    /// The offsets that the loader makes read-only after filling them in.
    pub(crate) read_only: Range<usize>,
    /// The offsets of the static variables that start as zeros.
    pub(crate) zeroed: Range<usize>,
    /// The file offset of the object's name.
    pub(crate) soname: Option<u64>,
    /// The offset of ngspice's table of functions, once that has been looked for.
    pub(crate) table: OnceCell<Option<usize>>,
}

/// Tells a file from any other, and from itself after a change. A package upgrade puts a new file at the same path.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FileIdentity {
    device: u64,
    inode: u64,
    bytes: u64,
    changed: (i64, i64),
}

static IMAGES: Mutex<BTreeMap<FileIdentity, Arc<Image>>> = Mutex::new(BTreeMap::new());

const ADDRESS_RELOCATIONS: [u32; 3] = if cfg!(target_arch = "x86_64") {
    [abi::R_X86_64_JUMP_SLOT, abi::R_X86_64_GLOB_DAT, abi::R_X86_64_64]
} else {
    [abi::R_AARCH64_JUMP_SLOT, abi::R_AARCH64_GLOB_DAT, abi::R_AARCH64_ABS64]
};

impl Image {
    /// Describes `file`, which was opened from `path`.
    pub(crate) fn of(path: &Path, file: &File) -> Result<Arc<Self>, Error> {
        let about = file.metadata().map_err(|cause| Error::unusable(path, cause))?;
        let changed = (about.ctime(), about.ctime_nsec());
        let identity = FileIdentity { device: about.dev(), inode: about.ino(), bytes: about.len(), changed };
        let mut images = IMAGES.lock();
        if let Some(image) = images.get(&identity) {
            return Ok(image.clone());
        }
        let image = Arc::new(Self::parse(file, identity).map_err(|cause| Error::unusable(path, cause))?);
        // A descriptor's path means another file each time.
        if !path.starts_with("/proc") {
            images.insert(identity, image.clone());
        }
        Ok(image)
    }

    fn parse(file: &File, identity: FileIdentity) -> Result<Self, Box<dyn std::error::Error>> {
        let mut elf = ElfStream::<NativeEndian, _>::open_stream(file)?;
        let sections = elf.section_headers().clone();
        let mut relocations = Vec::new();
        for section in sections.iter().filter(|section| section.sh_type == abi::SHT_RELA) {
            let all = elf.section_data_as_relas(section)?;
            relocations.extend(all.filter(|r| ADDRESS_RELOCATIONS.contains(&r.r_type) && r.r_addend == 0));
        }
        let (symbols, names) = elf.dynamic_symbol_table()?.ok_or("it is not a shared library")?;
        let mut slots = Vec::new();
        for relocation in relocations {
            let symbol = symbols.get(relocation.r_sym as usize)?;
            let is_own_function = !symbol.is_undefined() && symbol.st_symtype() == abi::STT_FUNC;
            slots.push(Slot {
                offset: relocation.r_offset as usize,
                symbol: names.get(symbol.st_name as usize)?.to_owned(),
                is_import: symbol.is_undefined(),
                own_definition: is_own_function.then_some(symbol.st_value as usize),
            });
        }
        let name_table = (sections.iter().find(|section| section.sh_type == abi::SHT_DYNSYM))
            .and_then(|table| sections.get(table.sh_link as usize));
        let soname = elf.dynamic()?.and_then(|table| table.iter().find(|entry| entry.d_tag == abi::DT_SONAME));
        let relro = elf.segments().iter().find(|segment| segment.p_type == abi::PT_GNU_RELRO);
        let bss = elf.segments().iter().find(|s| s.p_type == abi::PT_LOAD && s.p_memsz > s.p_filesz);
        Ok(Self {
            file: identity,
            table: OnceCell::new(),
            slots,
            zeroed: bss.map_or(0..0, |s| (s.p_vaddr + s.p_filesz) as usize..(s.p_vaddr + s.p_memsz) as usize),
            read_only: relro.map_or(0..0, |s| s.p_vaddr as usize..(s.p_vaddr + s.p_memsz) as usize),
            soname: name_table.zip(soname).map(|(table, entry)| table.sh_offset + entry.d_val()),
        })
    }
}
