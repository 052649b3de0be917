//! The heap of one copy of libngspice.
//!
//! ngspice leaks, most of all on a fatal error. Owning its heap lets us measure that and give all
//! of it back with the copy. General allocators will not do: `free` must tell our blocks from
//! those that libc allocated on the copy's behalf.

use std::ffi::c_void;
use std::ptr::null_mut;

use rustc_hash::FxHashMap;

const GRAIN: usize = 16;
const CLASSES: usize = 65;
const SLAB: usize = 1 << 14;
/// Address space only; pages are committed when touched. Past it, libc serves small blocks too.
const ARENA: usize = 64 << 20;
/// glibc's blocks are up to this much larger than asked, and C code comes to rely on it.
const SLACK: usize = 8;

pub(crate) struct Heap {
    arena: *mut u8,
    capacity: usize,
    /// The block size of each slab handed out so far, in grains.
    slab_classes: Vec<u8>,
    /// For each size, a list threaded through its free blocks.
    free_blocks: [*mut c_void; CLASSES],
    large_blocks: FxHashMap<usize, usize>,
    large_bytes: usize,
}

impl Default for Heap {
    fn default() -> Self {
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping.
        let arena = unsafe { libc::mmap(null_mut(), ARENA, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
        Self {
            arena: arena.cast(),
            capacity: if arena == libc::MAP_FAILED { 0 } else { ARENA },
            slab_classes: Vec::new(),
            free_blocks: [null_mut(); CLASSES],
            large_blocks: FxHashMap::default(),
            large_bytes: 0,
        }
    }
}

impl Heap {
    pub(crate) fn bytes(&self) -> usize {
        self.slab_classes.len() * SLAB + self.large_bytes
    }

    /// A zeroed block, or null.
    #[inline]
    pub(crate) fn allocate(&mut self, size: usize) -> *mut c_void {
        let class = size.saturating_add(SLACK).div_ceil(GRAIN);
        if class >= CLASSES || (self.free_blocks[class].is_null() && !self.add_slab(class)) {
            // SAFETY: plain allocation.
            return self.track(unsafe { libc::calloc(1, size) }, size);
        }
        let block = self.free_blocks[class];
        // SAFETY: a free block holds the address of the next, and is `class` grains long.
        unsafe {
            self.free_blocks[class] = *block.cast();
            block.cast::<u8>().write_bytes(0, class * GRAIN);
        }
        block
    }

    /// # Safety
    /// `block` is null, or a live block of this heap or of libc's.
    #[inline]
    pub(crate) unsafe fn free(&mut self, block: *mut c_void) {
        if let Some(class) = self.class_of(block) {
            // SAFETY: the block is ours again, and at least one pointer long.
            unsafe { *block.cast() = self.free_blocks[class] };
            self.free_blocks[class] = block;
        } else if !block.is_null() {
            self.untrack(block);
            // SAFETY: outside the arena, so libc allocated it.
            unsafe { libc::free(block) };
        }
    }

    /// # Safety
    /// As for [`Self::free`].
    pub(crate) unsafe fn reallocate(&mut self, block: *mut c_void, size: usize) -> *mut c_void {
        if block.is_null() {
            return self.allocate(size);
        }
        let Some(class) = self.class_of(block) else {
            // SAFETY: outside the arena, so libc allocated it.
            let moved = unsafe { libc::realloc(block, size.max(1)) };
            if !moved.is_null() {
                self.untrack(block);
            }
            return self.track(moved, size);
        };
        if size.saturating_add(SLACK) <= class * GRAIN {
            return block;
        }
        let moved = self.allocate(size);
        if !moved.is_null() {
            // SAFETY: distinct live blocks, each at least as long as what is copied.
            unsafe {
                moved.cast::<u8>().copy_from_nonoverlapping(block.cast(), size.min(class * GRAIN));
                self.free(block);
            }
        }
        moved
    }

    #[inline]
    fn class_of(&self, block: *mut c_void) -> Option<usize> {
        let slab = (block as usize).wrapping_sub(self.arena as usize) / SLAB;
        self.slab_classes.get(slab).map(|&class| usize::from(class))
    }

    #[cold]
    fn add_slab(&mut self, class: usize) -> bool {
        let start = self.slab_classes.len() * SLAB;
        if start + SLAB > self.capacity {
            return false;
        }
        self.slab_classes.push(class as u8);
        for index in (0..SLAB / (class * GRAIN)).rev() {
            // SAFETY: an unused block inside the new slab.
            unsafe { self.free(self.arena.add(start + index * class * GRAIN).cast()) };
        }
        true
    }

    fn track(&mut self, block: *mut c_void, size: usize) -> *mut c_void {
        if !block.is_null() {
            self.large_blocks.insert(block as usize, size);
            self.large_bytes += size;
        }
        block
    }

    fn untrack(&mut self, block: *mut c_void) {
        self.large_bytes -= self.large_blocks.remove(&(block as usize)).unwrap_or(0);
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        // SAFETY: the copy that used these blocks has been unloaded.
        unsafe {
            for &block in self.large_blocks.keys() {
                libc::free(block as *mut c_void);
            }
            if self.capacity > 0 {
                libc::munmap(self.arena.cast(), self.capacity);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_zeroed_keep_their_contents_and_are_reused() {
        let mut heap = Heap::default();
        for _ in 0..3 {
            let mut block = heap.allocate(1).cast::<u8>();
            for size in 1..3000 {
                // SAFETY: the block is `size` long after each step.
                unsafe {
                    block = heap.reallocate(block.cast(), size).cast();
                    *block.add(size - 1) = size as u8;
                    assert!((1..=size).all(|at| *block.add(at - 1) == at as u8));
                }
            }
            // SAFETY: both blocks are live; the second is 40 bytes long.
            unsafe {
                heap.free(block.cast());
                let fresh = heap.allocate(40);
                assert_eq!(*fresh.cast::<[u8; 40]>(), [0; 40]);
                heap.free(fresh);
                heap.free(libc::malloc(24));
            }
        }
        assert_eq!(heap.bytes(), (CLASSES - 1) * SLAB);
    }
}
