//! Reads facts out of a shared object's bytes, without loading it or running any of its code.
//!
//! A netlist must be read by the rules of a library before that library is started, and a library
//! that crashes as it starts must not take down a parent that asked for worker processes.

use std::ffi::CStr;
use std::mem::offset_of;
use std::path::Path;

use elf::endian::NativeEndian;
use elf::segment::ProgramHeader;
use elf::{ElfBytes, abi};
use rustc_hash::FxHashMap;

use crate::table::{NODESET, Table, VERSIONS};

const POINTER_BYTES: u64 = 8;

const DESCRIPTION: &[u8] = b"Circuit level simulation program\0";

/// The version that the libngspice at `path` will report, such as `44.2`, if its file shows it.
pub fn library_version(path: &Path) -> Option<String> {
    let bytes = std::fs::read(path).ok()?;
    let object = SharedObject::parse(&bytes)?;
    object.version(object.table()?)
}

/// Returns the address of the table in the libngspice at `path`, if it is laid out as we know it.
pub(crate) fn known_table(path: &Path) -> Option<usize> {
    let bytes = std::fs::read(path).ok()?;
    let object = SharedObject::parse(&bytes)?;
    let table = object.table()?;
    let major = object.version(table)?.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok()?;
    // These are the last that is used, so a field more or less before them shows.
    let node_parameters = object.pointer_at(table + offset_of!(Table, node_parameters) as u64)?;
    (VERSIONS.contains(&major) && object.string_behind(node_parameters)? == NODESET.0).then_some(table as usize)
}

/// The names of the Verilog-A modules in a compiled model, or `None` if `bytes` are not one.
pub fn osdi_modules(bytes: &[u8]) -> Option<Vec<String>> {
    let object = SharedObject::parse(bytes)?;
    let count = object.bytes_at(object.symbol("OSDI_NUM_DESCRIPTORS")?.st_value)?.first_chunk()?;
    let count = u64::from(u32::from_ne_bytes(*count));
    // The descriptors' size depends on the version of OSDI, but each starts with its module's name.
    let descriptors = object.symbol("OSDI_DESCRIPTORS")?;
    let stride = descriptors.st_size.checked_div(count).filter(|&stride| stride >= POINTER_BYTES)?;
    (0..count).map(|index| object.string_behind(descriptors.st_value.checked_add(index * stride)?)).collect()
}

/// A shared object as it would be if it were loaded at address 0.
struct SharedObject<'a> {
    bytes: &'a [u8],
    elf: ElfBytes<'a, NativeEndian>,
    segments: Vec<ProgramHeader>,
    /// The pointers that the loader fills in, by their addresses.
    relocated: FxHashMap<u64, u64>,
}

impl<'a> SharedObject<'a> {
    fn parse(bytes: &'a [u8]) -> Option<Self> {
        let elf = ElfBytes::<NativeEndian>::minimal_parse(bytes).ok()?;
        let is_in_file = |segment: &ProgramHeader| {
            segment.p_type == abi::PT_LOAD && elf.segment_data(segment).is_ok() && segment.p_vaddr < u64::MAX / 2
        };
        let segments = elf.segments()?.iter().filter(is_in_file).collect();
        let (symbols, _) = elf.dynamic_symbol_table().ok()??;
        let mut relocated = FxHashMap::default();
        for section in elf.section_headers()?.iter().filter(|section| section.sh_type == abi::SHT_RELA) {
            for relocation in elf.section_data_as_relas(&section).ok()? {
                let base = symbols.get(relocation.r_sym as usize).ok()?.st_value;
                relocated.insert(relocation.r_offset, base.wrapping_add_signed(relocation.r_addend));
            }
        }
        Some(Self { bytes, elf, segments, relocated })
    }

    /// Finds ngspice's table by its description.
    fn table(&self) -> Option<u64> {
        let is_description = |&field: &u64| {
            let target = self.pointer_at(field).and_then(|address| self.bytes_at(address));
            target.is_some_and(|text| text.starts_with(DESCRIPTION))
        };
        let writable = self.segments.iter().filter(|segment| segment.p_flags & abi::PF_W != 0);
        let mut fields = writable.flat_map(|segment| {
            let first = segment.p_vaddr.next_multiple_of(POINTER_BYTES);
            (first..segment.p_vaddr + segment.p_filesz).step_by(POINTER_BYTES as usize)
        });
        fields.find(is_description)?.checked_sub(offset_of!(Table, description) as u64)
    }

    fn version(&self, table: u64) -> Option<String> {
        self.string_behind(table + offset_of!(Table, version) as u64)
    }

    fn symbol(&self, name: &str) -> Option<elf::symbol::Symbol> {
        let (symbols, names) = self.elf.dynamic_symbol_table().ok()??;
        symbols.iter().find(|symbol| names.get(symbol.st_name as usize).is_ok_and(|own| own == name))
    }

    /// The file's bytes from `address` on.
    fn bytes_at(&self, address: u64) -> Option<&'a [u8]> {
        let holds = |segment: &&ProgramHeader| (segment.p_vaddr..segment.p_vaddr + segment.p_filesz).contains(&address);
        let segment = self.segments.iter().find(holds)?;
        self.bytes.get((address - segment.p_vaddr + segment.p_offset) as usize..)
    }

    /// A packed relocation has no entry of its own, and leaves its target in place.
    fn pointer_at(&self, address: u64) -> Option<u64> {
        let in_place = || Some(u64::from_ne_bytes(*self.bytes_at(address)?.first_chunk()?));
        self.relocated.get(&address).copied().or_else(in_place)
    }

    /// The string to which the pointer at `address` points.
    fn string_behind(&self, address: u64) -> Option<String> {
        let text = CStr::from_bytes_until_nul(self.bytes_at(self.pointer_at(address)?)?).ok()?;
        Some(text.to_string_lossy().into_owned())
    }
}
