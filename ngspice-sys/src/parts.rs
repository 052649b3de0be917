//! The instances, models and nodes of a parsed circuit, reached through ngspice's [table](crate::table).
//!
//! All of it works only inside [`PrivateCopy::enter`](crate::PrivateCopy::enter), and only while that circuit is the
//! copy's latest. Otherwise it refuses. That check, in [`Handle::table`], is the reason for every `unsafe` block here.

use std::ffi::{CStr, CString, c_char, c_int};
use std::ptr::{NonNull, null_mut};
use std::rc::{Rc, Weak};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::guest::Guest;
use crate::hooks::{Hooks, Loaded};
use crate::table::{self, Circuit, Instance, Model, Node, ParameterList, Table, Value};

#[derive(Clone)]
struct Handle(Weak<*mut Circuit>);

/// The parts of one circuit, by their names.
pub struct Parts {
    handle: Handle,
    instances: FxHashMap<String, *mut Instance>,
    models: FxHashMap<String, *mut Model>,
    nodes: FxHashMap<String, *mut Node>,
    /// The models that were made here, each in the place of its `ModelId`.
    made: Vec<*mut Model>,
    /// For each kind of device that has been asked about, the keys of its instances and of its models.
    keys: FxHashMap<c_int, [Keys; 2]>,
}

/// The number and the flags of each parameter.
type Keys = FxHashMap<String, (c_int, c_int)>;

/// A model that [`Parts::new_model`] has made.
#[derive(Clone, Copy)]
pub struct ModelId(usize);

/// One number of an instance, a model or a node.
pub struct Parameter {
    handle: Handle,
    owner: Owner,
    id: c_int,
    is_real: bool,
}

#[derive(Clone, Copy)]
enum Owner {
    Instance(*mut Instance),
    Model(*mut Model),
    Node(*mut Node),
}

/// What a `.model` card says of one key.
#[derive(Clone, Copy)]
pub enum Setting<'a> {
    /// The key stands alone, as `nmos` does.
    Flag,
    /// It has a number.
    Number(f64),
    /// It has text, as `version` does.
    Text(&'a str),
}

impl Handle {
    /// Returns the table and the circuit's record, if this thread has entered its copy and that still has it.
    fn table(&self) -> Option<(Table, *mut Loaded)> {
        let Hooks { original, loaded: Some(loaded), .. } = (unsafe { Hooks::current() })? else { return None };
        (self.0.as_ptr() == Rc::as_ptr(&loaded.circuit)).then_some((*original, loaded))
    }

    fn set(&self, owner: Owner, id: c_int, mut value: Value) -> Option<()> {
        let (table, loaded) = self.table()?;
        let status = unsafe {
            let circuit = *(*loaded).circuit;
            match owner {
                Owner::Instance(instance) => (table.set_instance)(circuit, instance, id, &mut value, null_mut()),
                Owner::Model(model) => (table.set_model)(circuit, model, id, &mut value, null_mut()),
                Owner::Node(node) => (table.set_node)(circuit, node, id, &mut value, null_mut()),
            }
        };
        (status == 0).then_some(())
    }
}

impl Parameter {
    /// Sets it as `alter` would, but to the last digit. Returns `None` if its device refuses the value.
    pub fn set(&self, value: f64) -> Option<()> {
        self.handle.set(self.owner, self.id, number(self.is_real, value))
    }
}

impl Parts {
    /// Lists those of the circuit that has just been parsed. Returns `None` if the library's table is not known.
    ///
    /// # Safety
    /// While they are used, no command gives a transistor another model, as `alter` of a size without brackets may.
    pub unsafe fn of_circuit() -> Option<Self> {
        let Hooks { table, loaded: Some(loaded), .. } = (unsafe { Hooks::current() })? else { return None };
        let (handle, (instances, models, nodes, made, keys)) =
            (Handle(Rc::downgrade(&loaded.circuit)), Default::default());
        let mut parts = Self { handle, instances, models, nodes, made, keys };
        unsafe {
            for model in (0..(**table).kind_count).flat_map(|kind| models_of(*loaded.circuit, kind)) {
                parts.models.insert(text((*model).name), model);
                parts.instances.extend(instances_of(model).map(|instance| (text((*instance).name), instance)));
            }
            parts.nodes.extend(loaded.nodes.iter().map(|&node| (text((*node).name), node)));
        }
        Some(parts)
    }

    /// Finds a parameter of an instance, if it takes one number.
    pub fn of_instance(&mut self, name: &str, key: &str) -> Option<Parameter> {
        let (instance, _) = (*self.instances.get(name)?, self.handle.table()?);
        let entry = *self.keys_of(unsafe { (*instance).model })?[0].get(key)?;
        self.parameter(Owner::Instance(instance), entry)
    }

    /// Finds a parameter of a model, if it takes one number.
    pub fn of_model(&mut self, name: &str, key: &str) -> Option<Parameter> {
        self.parameter_of(*self.models.get(name)?, key)
    }

    /// Finds the voltage that a `.nodeset` card would give a node.
    pub fn nodeset(&self, node: &str) -> Option<Parameter> {
        self.parameter(Owner::Node(*self.nodes.get(node)?), (table::NODESET.1, table::REAL | table::SETTABLE))
    }

    /// Makes a model for the same kind of device as an `instance` is. It is not in the circuit until it is linked.
    pub fn new_model(&mut self, instance: &str) -> Option<ModelId> {
        let (table, loaded) = self.handle.table()?;
        let mut model = null_mut();
        unsafe {
            let (circuit, kind) = (*(*loaded).circuit, (*(**self.instances.get(instance)?).model).kind);
            let name = keep_name(loaded, &format!("yo_model_{}", (*loaded).movable_models.len()))?;
            ((table.new_model)(circuit, kind, &mut model, name) == 0).then_some(())?;
            *(*circuit).models.add(kind as usize) = (*model).next;
            (*self.handle.table()?.1).movable_models.insert(model);
        }
        self.made.push(model);
        Some(ModelId(self.made.len() - 1))
    }

    /// Does to `model` what its card's `key` would. As in a parse, a number for a key that is not known is ignored.
    ///
    /// Returns `None` if ngspice refuses it, or would read it otherwise: as a default for the instances, or a list.
    pub fn set_model(&mut self, model: ModelId, key: &str, setting: Setting<'_>) -> Option<()> {
        let model = *self.made.get(model.0)?;
        let [of_instances, of_models] = self.keys_of(model)?;
        let Some(&(id, flags)) = of_models.get(key) else {
            return (matches!(setting, Setting::Number(_)) && !of_instances.contains_key(key)).then_some(());
        };
        let value = match (flags & table::TYPE, setting) {
            (table::FLAG, Setting::Flag) => Value { integer: 1 },
            (kind @ (table::REAL | table::INTEGER), Setting::Number(value)) => number(kind == table::REAL, value),
            // The model takes the string over, and frees it.
            (table::STRING, Setting::Text(text)) => unsafe {
                let string = NonNull::new((*Guest::current()).heap.allocate(text.len() + 1))?.cast::<u8>().as_ptr();
                string.copy_from_nonoverlapping(text.as_ptr(), text.len());
                Value { string: string.cast() }
            },
            _ => return None,
        };
        self.handle.set(Owner::Model(model), id, value)
    }

    /// Whether [`of_model`](Self::of_model) will find this parameter of `model`, once that is linked.
    pub fn takes_number(&mut self, model: ModelId, key: &str) -> bool {
        self.made.get(model.0).copied().and_then(|model| self.parameter_of(model, key)).is_some()
    }

    /// Gives each model its name and its instances, and lists them as a parse in this order would.
    ///
    /// Returns `None`, and changes nothing, unless these are all the instances of their kinds, each with a model of its
    /// own kind.
    pub fn link(&mut self, models: &[(ModelId, &str, &[String])]) -> Option<()> {
        let (_, loaded) = self.handle.table()?;
        let mut links = Vec::new();
        for &(id, name, instances) in models {
            let instances = instances.iter().map(|name| self.instances.get(name).copied());
            links.push((*self.made.get(id.0)?, name, instances.collect::<Option<Vec<_>>>()?));
        }
        unsafe {
            let circuit = *(*loaded).circuit;
            let kinds: FxHashSet<c_int> = links.iter().map(|(model, ..)| (**model).kind).collect();
            let present: Vec<*mut Model> = kinds.iter().flat_map(|&kind| models_of(circuit, kind)).collect();
            let mut left: FxHashSet<*mut Instance> = present.iter().flat_map(|&model| instances_of(model)).collect();
            let mut seen = FxHashSet::default();
            let is_sound = links.iter().all(|&(model, _, ref own)| {
                let is_its_own = |&it: &*mut Instance| left.remove(&it) && (*(*it).model).kind == (*model).kind;
                seen.insert(model) && !own.is_empty() && own.iter().all(is_its_own)
            });
            (is_sound && left.is_empty()).then_some(())?;

            present.iter().for_each(|&model| (*model).instances = null_mut());
            (*loaded).movable_models.extend(present);
            kinds.iter().for_each(|&kind| *(*circuit).models.add(kind as usize) = null_mut());
            for (model, name, instances) in links {
                (*model).name = keep_name(loaded, name).unwrap_or((*model).name);
                (*model).next = (*circuit).models.add((*model).kind as usize).replace(model);
                for instance in instances {
                    ((*instance).model, (*instance).next) = (model, (*model).instances);
                    (*model).instances = instance;
                }
                self.models.insert(name.to_owned(), model);
            }
        }
        Some(())
    }

    fn parameter_of(&mut self, model: *mut Model, key: &str) -> Option<Parameter> {
        let entry = *self.keys_of(model)?[1].get(key)?;
        self.parameter(Owner::Model(model), entry)
    }

    fn parameter(&self, owner: Owner, (id, flags): (c_int, c_int)) -> Option<Parameter> {
        let is_number = matches!(flags & table::TYPE, table::REAL | table::INTEGER) && flags & table::SETTABLE != 0;
        is_number.then(|| Parameter {
            handle: self.handle.clone(),
            owner,
            id,
            is_real: flags & table::TYPE == table::REAL,
        })
    }

    fn keys_of(&mut self, model: *mut Model) -> Option<&[Keys; 2]> {
        self.handle.table()?;
        unsafe {
            // Loading a compiled model moves the list of kinds, so it is read from the table itself.
            let (kinds, kind) = ((*Hooks::current()?.table).kinds, (*model).kind);
            let own = (*kinds.add(kind as usize)).as_ref()?;
            Some(self.keys.entry(kind).or_insert_with(|| [keys_in(&own.of_instances), keys_in(&own.of_models)]))
        }
    }
}

fn number(is_real: bool, value: f64) -> Value {
    if is_real { Value { real: value } } else { Value { integer: (value + 0.5).floor() as c_int } }
}

/// Of two entries with one key, the first counts.
unsafe fn keys_in(list: &ParameterList) -> Keys {
    let count = unsafe { list.count.as_ref() }.copied().filter(|_| !list.entries.is_null()).unwrap_or(0);
    let entries = (0..count as usize).rev().map(|place| unsafe { &*list.entries.add(place) });
    entries.map(|entry| (unsafe { text(entry.key) }, (entry.id, entry.flags))).collect()
}

unsafe fn models_of(circuit: *mut Circuit, kind: c_int) -> impl Iterator<Item = *mut Model> {
    let first = NonNull::new(unsafe { *(*circuit).models.add(kind as usize) });
    std::iter::successors(first, |model| NonNull::new(unsafe { model.as_ref() }.next)).map(NonNull::as_ptr)
}

unsafe fn instances_of(model: *mut Model) -> impl Iterator<Item = *mut Instance> {
    let first = NonNull::new(unsafe { (*model).instances });
    std::iter::successors(first, |instance| NonNull::new(unsafe { instance.as_ref() }.next)).map(NonNull::as_ptr)
}

unsafe fn text(string: *const c_char) -> String {
    if string.is_null() { String::new() } else { unsafe { CStr::from_ptr(string) }.to_string_lossy().into_owned() }
}

/// Returns `name` as a string that lasts as long as the circuit.
unsafe fn keep_name(loaded: *mut Loaded, name: &str) -> Option<*const c_char> {
    let (names, name) = (unsafe { &mut (*loaded).names }, CString::new(name).ok()?);
    if !names.contains(&name) {
        names.insert(name.clone());
    }
    names.get(&name).map(|kept| kept.as_ptr())
}
