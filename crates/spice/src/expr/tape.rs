//! Expressions with their constants folded and their common parts shared, ready to run per sample.

use rustc_hash::FxHashMap;

use super::Op;

/// A value on a [`Tape`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Input {
    Design(usize),
    /// A unit normal, after correlation.
    Process(usize),
    /// What a corner or an analysis sets; NaN where it does not.
    Setting(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Step {
    /// The bits of the number, so that a step can be hashed.
    Constant(u64),
    Input(Input),
    Apply(Op, [Node; 3]),
}

#[derive(Clone, Copy)]
struct Recorded {
    step: Step,
    /// The value at the point for which the tape is being recorded.
    value: f64,
    is_random: bool,
}

/// Every step recorded so far, each only once.
#[derive(Default)]
pub(crate) struct Tape {
    steps: Vec<Recorded>,
    known: FxHashMap<Step, Node>,
}

impl Tape {
    pub(crate) fn constant(&mut self, value: f64) -> Node {
        self.record(Recorded { step: Step::Constant(value.to_bits()), value, is_random: false })
    }

    pub(crate) fn input(&mut self, input: Input, value: f64) -> Node {
        self.record(Recorded { step: Step::Input(input), value, is_random: matches!(input, Input::Process(_)) })
    }

    /// Records an operation on one to three `arguments`, unless it folds to a node that is known.
    pub(crate) fn apply(&mut self, op: Op, arguments: &[Node]) -> Node {
        let nodes: [Node; 3] = std::array::from_fn(|index| *arguments.get(index).unwrap_or(&arguments[0]));
        let value = op.apply(nodes.map(|node| self.value(node)));
        // Folding a product with zero is what removes the statistics that a PDK has switched off.
        match (op, nodes.map(|node| self.as_constant(node))) {
            (_, [Some(_), Some(_), Some(_)]) => self.constant(value),
            (Op::Multiply | Op::Divide, [Some(0.0), ..]) | (Op::Multiply, [_, Some(0.0), _]) => self.constant(0.0),
            (Op::Multiply | Op::Divide, [_, Some(1.0), _]) | (Op::Add | Op::Subtract, [_, Some(0.0), _]) => nodes[0],
            (Op::Multiply, [Some(1.0), ..]) | (Op::Add, [Some(0.0), ..]) => nodes[1],
            (Op::Select, [Some(condition), ..]) => nodes[if condition != 0.0 { 1 } else { 2 }],
            _ => {
                let is_random = nodes.iter().any(|&node| self.is_random(node));
                self.record(Recorded { step: Step::Apply(op, nodes), value, is_random })
            }
        }
    }

    pub(crate) fn value(&self, node: Node) -> f64 {
        self.recorded(node).value
    }

    pub(crate) fn as_constant(&self, node: Node) -> Option<f64> {
        matches!(self.recorded(node).step, Step::Constant(_)).then(|| self.value(node))
    }

    pub(crate) fn is_random(&self, node: Node) -> bool {
        self.recorded(node).is_random
    }

    /// Lists the inputs on which `roots` depend, in order.
    pub(crate) fn inputs_of(&self, roots: impl IntoIterator<Item = Node>) -> Vec<Input> {
        let input = |node: Node| if let Step::Input(input) = self.recorded(node).step { Some(input) } else { None };
        let mut inputs: Vec<Input> = self.needed_by(roots).into_iter().filter_map(input).collect();
        inputs.sort_unstable();
        inputs
    }

    /// Returns what `root` is with each of some nodes replaced by another.
    pub(crate) fn substituted(&mut self, root: Node, mut replacements: FxHashMap<Node, Node>) -> Node {
        for node in self.needed_by([root]) {
            if let Step::Apply(op, arguments) = self.recorded(node).step {
                let rebuilt = self.apply(op, &arguments.map(|old| replacements.get(&old).copied().unwrap_or(old)));
                replacements.insert(node, rebuilt);
            }
        }
        replacements.get(&root).copied().unwrap_or(root)
    }

    /// Returns the program that computes `outputs`. It reads each input from where `rebind` says, or else as 0.
    pub(crate) fn program(&self, outputs: &[Node], rebind: impl Fn(Input) -> Option<Input>) -> Program {
        let needed = self.needed_by(outputs.iter().copied());
        let place = |node: Node| Node(needed.partition_point(|other| other.0 < node.0) as u32);
        let steps = needed.iter().map(|&node| match self.recorded(node).step {
            Step::Apply(op, arguments) => Step::Apply(op, arguments.map(place)),
            Step::Input(input) => rebind(input).map_or(Step::Constant(0.0_f64.to_bits()), Step::Input),
            constant @ Step::Constant(_) => constant,
        });
        Program { steps: steps.collect(), outputs: outputs.iter().copied().map(place).collect() }
    }

    /// Lists the nodes that `roots` need in recording order, so that each follows its arguments.
    fn needed_by(&self, roots: impl IntoIterator<Item = Node>) -> Vec<Node> {
        let mut pending: Vec<Node> = roots.into_iter().collect();
        let mut seen = rustc_hash::FxHashSet::default();
        while let Some(node) = pending.pop() {
            if seen.insert(node)
                && let Step::Apply(_, arguments) = self.recorded(node).step
            {
                pending.extend(arguments);
            }
        }
        let mut needed: Vec<Node> = seen.into_iter().collect();
        needed.sort_unstable_by_key(|node| node.0);
        needed
    }

    fn recorded(&self, node: Node) -> &Recorded {
        &self.steps[node.0 as usize]
    }

    fn record(&mut self, recorded: Recorded) -> Node {
        *self.known.entry(recorded.step).or_insert_with(|| {
            self.steps.push(recorded);
            Node(self.steps.len() as u32 - 1)
        })
    }
}

/// The steps of a tape that some outputs need.
#[derive(Clone, Debug, Default)]
pub struct Program {
    steps: Vec<Step>,
    outputs: Vec<Node>,
}

impl Program {
    /// Lists the inputs of those outputs whose places are picked.
    pub(crate) fn inputs_of(&self, is_picked: impl Fn(usize) -> bool) -> Vec<Input> {
        let mut is_needed = vec![false; self.steps.len()];
        let picked = self.outputs.iter().enumerate().filter(|(place, _)| is_picked(*place));
        picked.for_each(|(_, node)| is_needed[node.0 as usize] = true);
        let mut inputs = Vec::new();
        for (index, step) in self.steps.iter().enumerate().rev() {
            match *step {
                Step::Apply(_, arguments) if is_needed[index] => {
                    arguments.iter().for_each(|node| is_needed[node.0 as usize] = true);
                }
                Step::Input(input) if is_needed[index] => inputs.push(input),
                _ => {}
            }
        }
        inputs
    }

    /// Replaces the contents of `outputs` with the program's.
    pub(crate) fn run(&self, read: impl Fn(Input) -> f64, outputs: &mut Vec<f64>) {
        // The steps' values go behind the results, so that a caller who keeps `outputs` allocates only once.
        outputs.clear();
        outputs.resize(self.outputs.len() + self.steps.len(), 0.0);
        let (results, values) = outputs.split_at_mut(self.outputs.len());
        for (index, step) in self.steps.iter().enumerate() {
            values[index] = match *step {
                Step::Constant(bits) => f64::from_bits(bits),
                Step::Input(input) => read(input),
                Step::Apply(op, arguments) => op.apply(arguments.map(|node| values[node.0 as usize])),
            };
        }
        for (result, node) in results.iter_mut().zip(&self.outputs) {
            *result = values[node.0 as usize];
        }
        outputs.truncate(self.outputs.len());
    }
}
