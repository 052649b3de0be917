//! Picks a transistor's model bin as ngspice does.

use std::sync::Arc;

use base::error::{Diagnostic, Location};
use base::notation::engineering;

/// ngspice counts both ends of a range, to a nanometre.
const EDGE_TOLERANCE: f64 = 1e-9;
/// A size below this fraction of the shortest bin was likely given in metres, and then scaled.
const SCALED_TWICE_BELOW: f64 = 1e-3;
/// A size above a centimetre was likely meant in microns.
const MEANT_IN_MICRONS_ABOVE: f64 = 1e-2;

/// The sizes that one `.model` card holds for, in metres.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bin {
    pub(super) lmin: f64,
    pub(super) lmax: f64,
    pub(super) wmin: f64,
    pub(super) wmax: f64,
}

impl Bin {
    fn holds(&self, size: FingerSize<f64>) -> bool {
        let is_within = |value: f64, low: f64, high: f64| value > low - EDGE_TOLERANCE && value < high + EDGE_TOLERANCE;
        is_within(size.length, self.lmin, self.lmax) && is_within(size.width, self.wmin, self.wmax)
    }

    fn is_kept_by(&self, size: Geometry<f64>, scale: f64) -> bool {
        let Geometry { length, width, fingers } = size.map(|value| value as f32);
        let is_within = |value: f32, low: f64, high: f64| (low as f32..=high as f32).contains(&(value * scale as f32));
        is_within(length, self.lmin, self.lmax) && is_within(width / fingers, self.wmin, self.wmax)
    }

    /// ngspice's first pass, over a subcircuit's call, has half-open ranges in single precision.
    fn holds_call(&self, size: FingerSize<f32>) -> bool {
        let is_within = |value: f32, low: f64, high: f64| (low as f32..high as f32).contains(&value);
        is_within(size.length, self.lmin, self.lmax) && is_within(size.width, self.wmin, self.wmax)
    }
}

/// Tells whether any device of the deck keeps a bin of the family with this name.
pub(super) type IsUsed<'a> = &'a dyn Fn(&str, &Bin) -> bool;

/// A device with a binned model, in a version and a mode in which ngspice discards each bin that no device uses.
///
/// It tests that in single precision and without a tolerance. So the bin of a size on an edge can depend on other
/// devices.
#[derive(Debug)]
pub(super) struct BinUser<Operand> {
    /// The name of its model, after that of the instance which defines it.
    pub(super) family: Arc<str>,
    pub(super) size: Geometry<Operand>,
    pub(super) scale: f64,
}

impl<Operand: Copy> BinUser<Operand> {
    pub(super) fn map<Other>(&self, convert: impl FnMut(Operand) -> Other) -> BinUser<Other> {
        BinUser { family: self.family.clone(), size: self.size.map(convert), scale: self.scale }
    }
}

/// ngspice takes a device for a user of every family whose name contains that of its own.
pub(super) fn is_used_by<Operand: Copy>(
    users: &[BinUser<Operand>],
    read: impl Fn(Operand) -> f64,
) -> impl Fn(&str, &Bin) -> bool {
    move |family, bin| {
        users.iter().any(|user| family.contains(&*user.family) && bin.is_kept_by(user.size.map(&read), user.scale))
    }
}

/// A transistor's `l`, `w` and `nf`, in the netlist's units.
#[derive(Clone, Copy, Debug)]
pub(super) struct Geometry<T> {
    pub(super) length: T,
    pub(super) width: T,
    pub(super) fingers: T,
}

impl<T> Geometry<T> {
    fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Geometry<U> {
        Geometry { length: convert(self.length), width: convert(self.width), fingers: convert(self.fingers) }
    }
}

/// The size of one finger, in metres.
#[derive(Clone, Copy)]
struct FingerSize<T> {
    length: T,
    width: T,
}

/// All that decides one device's bin. An `Operand` is a node of a tape, or a place in a program's output.
#[derive(Debug)]
pub(super) struct BinChoice<Operand> {
    pub(super) bins: Arc<[Bin]>,
    pub(super) size: Geometry<Operand>,
    /// The size in the subcircuit's call, where ngspice first discards bins by that.
    pub(super) called_size: Option<Geometry<Operand>>,
    /// The name of the family, as a [`BinUser`] has it, where ngspice discards unused bins.
    pub(super) pruned_family: Option<Arc<str>>,
    pub(super) scale: f64,
    /// Of several bins that hold the size, the last is taken, and not the first.
    pub(super) last_wins: bool,
    pub(super) device: String,
    pub(super) location: Location,
}

impl<Operand: Copy> BinChoice<Operand> {
    /// Returns the index of the bin that the device gets, if any holds it.
    pub(super) fn choose(&self, read: impl Fn(Operand) -> f64, is_used: IsUsed<'_>) -> Option<usize> {
        let size = self.finger_size(&read);
        let called_size = self.called_size.map(|size| {
            let Geometry { length, width, fingers } = size.map(|operand| read(operand) as f32);
            let scale = self.scale as f32;
            FingerSize { length: scale * length, width: scale * width / fingers }
        });
        let is_kept = |bin: &Bin| {
            let is_kept = |family| bin.is_kept_by(self.size.map(&read), self.scale) || is_used(family, bin);
            self.pruned_family.as_deref().is_none_or(is_kept)
        };
        let holds = |bin: &Bin| bin.holds(size) && called_size.is_none_or(|size| bin.holds_call(size)) && is_kept(bin);
        if self.last_wins { self.bins.iter().rposition(holds) } else { self.bins.iter().position(holds) }
    }

    /// Whether the choice depends on which bins other devices use.
    pub(super) fn depends_on_others(&self, read: impl Fn(Operand) -> f64) -> bool {
        self.choose(&read, &|_, _| true) != self.choose(&read, &|_, _| false)
    }

    /// Lists the bins whose ranges hold the device, with both their edges.
    pub(super) fn candidates(&self, read: impl Fn(Operand) -> f64) -> impl Iterator<Item = usize> {
        let size = self.finger_size(read);
        (0..self.bins.len()).filter(move |&index| self.bins[index].holds(size))
    }

    pub(super) fn choose_or_explain(
        &self,
        read: impl Fn(Operand) -> f64,
        is_used: IsUsed<'_>,
    ) -> Result<usize, Diagnostic> {
        self.choose(&read, is_used).ok_or_else(|| self.explain(self.finger_size(&read)))
    }

    pub(super) fn operands(&self) -> Vec<Operand> {
        let sizes = std::iter::once(self.size).chain(self.called_size);
        sizes.flat_map(|size| [size.length, size.width, size.fingers]).collect()
    }

    pub(super) fn map<Other>(self, mut convert: impl FnMut(Operand) -> Other) -> BinChoice<Other> {
        let Self { bins, size, called_size, pruned_family, scale, last_wins, device, location } = self;
        let size = size.map(&mut convert);
        let called_size = called_size.map(|size| size.map(convert));
        BinChoice { bins, size, called_size, pruned_family, scale, last_wins, device, location }
    }

    fn finger_size(&self, read: impl Fn(Operand) -> f64) -> FingerSize<f64> {
        let Geometry { length, width, fingers } = self.size.map(read);
        FingerSize { length: length * self.scale, width: width / fingers * self.scale }
    }

    fn remark_on_gap(&self, FingerSize { length, width }: FingerSize<f64>) -> String {
        let within = |bin: &Bin| (length.max(bin.lmin).min(bin.lmax), width.max(bin.wmin).min(bin.wmax));
        let distance = |(l, w): &(f64, f64)| (l / length).ln().abs() + (w / width).ln().abs();
        let nearest = self.bins.iter().map(within).min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.map_or_else(String::new, |(l, w)| {
            let [l, w] = [l, w].map(|size| engineering(size, "m"));
            format!("; it is in a gap between bins, and the nearest size in one is L = {l} and W = {w}")
        })
    }

    fn explain(&self, FingerSize { length, width }: FingerSize<f64>) -> Diagnostic {
        let least = |limit: fn(&Bin) -> f64| self.bins.iter().map(limit).fold(f64::INFINITY, f64::min);
        let most = |limit: fn(&Bin) -> f64| self.bins.iter().map(limit).fold(0.0, f64::max);
        let (lmin, lmax) = (least(|bin| bin.lmin), most(|bin| bin.lmax));
        let (wmin, wmax) = (least(|bin| bin.wmin), most(|bin| bin.wmax));
        let hint = if self.scale != 1.0 && length.min(width) < SCALED_TWICE_BELOW * lmin {
            format!("; the netlist sets `scale={:e}`, so give sizes in those units, not in metres", self.scale)
        } else if self.scale == 1.0 && length.max(width) > MEANT_IN_MICRONS_ABOVE {
            "; sizes are in metres here".to_owned()
        } else if (lmin..=lmax).contains(&length) && (wmin..=wmax).contains(&width) {
            self.remark_on_gap(FingerSize { length, width })
        } else {
            String::new()
        };
        let [l, w, lmin, lmax, wmin, wmax] = [length, width, lmin, lmax, wmin, wmax].map(|size| engineering(size, "m"));
        self.location.remark(format!(
            "{} has L = {l} and W = {w} a finger, outside every bin of its model \
             (L from {lmin} to {lmax}, W from {wmin} to {wmax}){hint}",
            self.device
        ))
    }
}
