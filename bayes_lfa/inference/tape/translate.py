"""PyTensor's operations, said in the tape's terms. What depends on data alone is worked out now."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.gradient import grad
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.traversal import toposort
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import CAReduce, Elemwise

from bayes_lfa.inference.mixture_cdf import MixtureCdf
from bayes_lfa.inference.tape import machine
from bayes_lfa.inference.tape.recorder import Recorder, Tape, Traced, Value, positions_in


class Unsupported(Exception):
    """The graph holds an operation that a tape cannot run."""


# Operations go by their class's name, which is the same in PyTensor 2 and 3; their modules are not.
_FUNCTIONS = {
    "Cos": machine.COS,
    "Erf": machine.ERF,
    "Erfc": machine.ERFC,
    "Exp": machine.EXP,
    "Expm1": machine.EXPM1,
    "GammaLn": machine.GAMMALN,
    "Log": machine.LOG,
    "Log1p": machine.LOG1P,
    "Reciprocal": machine.RECIPROCAL,
    "Sigmoid": machine.SIGMOID,
    "Sin": machine.SIN,
    "Softplus": machine.SOFTPLUS,
    "Sqr": machine.SQUARE,
    "Sqrt": machine.SQRT,
    "Tanh": machine.TANH,
}
_UNCHANGED = {"ScalarFromTensor", "SpecifyShape", "TensorFromScalar", "ViewOp"}
_INCREMENTING = {"AdvancedIncSubtensor", "AdvancedIncSubtensor1", "IncSubtensor"}
_REARRANGING = {
    "AdvancedSubtensor",
    "AdvancedSubtensor1",
    "Alloc",
    "DimShuffle",
    "Join",
    "MakeVector",
    "Reshape",
    "Subtensor",
}


def _name(op: Any) -> str:
    return type(op).__name__


def _detached(node: Any) -> Any:
    """The same operation on new variables of the same types."""
    inputs, outputs = (
        [variable.type() for variable in side] for side in (node.inputs, node.outputs)
    )
    return Apply(node.op, inputs, outputs)


def _perform(node: Any, inputs: Sequence[Any]) -> list[Any]:
    """Run one node on known values, in plain Python."""
    storage: list[list[Any]] = [[None] for _ in node.outputs]
    node = _detached(node)  # preparing a node leaves notes on it
    node.op.prepare_node(node, None, None, "py")
    try:
        node.op.perform(node, list(inputs), storage)
    except NotImplementedError as error:
        raise Unsupported(str(node.op)) from error
    return [cell[0] for cell in storage]


class _Translator(Recorder):
    def run(self, outputs: Sequence[Any], known: dict[Any, Any]) -> list[Any]:
        def value_of(variable: Any) -> Any:
            if variable in known:
                return known[variable]
            if isinstance(variable, Constant):
                return variable.data
            if isinstance(variable, SharedVariable):
                return variable.get_value()
            raise Unsupported(f"the free input {variable}")

        for node in toposort(outputs, blockers=list(known)):
            inputs = [value_of(variable) for variable in node.inputs]
            known.update(zip(node.outputs, self.node(node, inputs), strict=True))
        return [value_of(variable) for variable in outputs]

    def node(self, node: Any, inputs: list[Any]) -> list[Any]:
        op = node.op
        if isinstance(op, MixtureCdf) and not any(isinstance(x, Traced) for x in inputs[4:]):
            return [self.mixtures([_operand(x) for x in inputs[:4]], *inputs[4:])]
        if isinstance(op, OpFromGraph):
            return self.run(op.inner_outputs, dict(zip(op.inner_inputs, inputs, strict=True)))
        if _name(op) == "CheckParameterValue":
            holds = self.product([_operand(x) for x in inputs[1:]])
            return [self.select(holds, _operand(inputs[0]), np.array(-np.inf))]
        if not any(isinstance(x, Traced) for x in inputs):
            return _perform(node, inputs)
        if _name(op) in _UNCHANGED:
            return inputs[:1]
        if _name(op) == "Shape":
            return [np.array(inputs[0].shape, dtype=np.int64)]
        if _name(op) in _INCREMENTING and not op.set_instead_of_inc:
            return [self.increment(node, inputs)]
        if _name(op) in _REARRANGING | _INCREMENTING:
            return [self.rearrange(node, inputs)]
        operands = [_operand(x) for x in inputs]
        if isinstance(op, Elemwise):
            return [self.elementwise(node, operands)]
        if isinstance(op, CAReduce):
            return [self.reduce(_name(op), operands[0], op.axis)]
        if _name(op) == "Softmax":
            return [self.softmax(operands[0], op.axis)]
        if _name(op.core_op if isinstance(op, Blockwise) else op) == "Dot":
            return [self.matmul(*operands)]
        raise Unsupported(str(op))

    def rearrange(self, node: Any, inputs: list[Any]) -> Traced:
        """Learn where elements go by running the operation on their positions."""
        if not node.outputs[0].dtype.startswith("float") and _name(node.op) != "MakeVector":
            dtype = node.outputs[0].dtype
            if dtype != "bool" or _name(node.op) not in ("DimShuffle", "Subtensor"):
                raise Unsupported(f"{node.op} of {dtype}")
        if _name(node.op) == "MakeVector":
            return self.take([_operand(x) for x in inputs], np.arange(len(inputs)))
        moved = range(2 if _name(node.op) in _INCREMENTING else 1)
        if _name(node.op) == "Join":  # PyTensor 2 passes the axis as the first input
            moved = range(int(node.inputs[0].ndim == 0), len(inputs))
        values, detacheds, start = [], list(inputs), 0
        for i in moved:
            values.append(_operand(inputs[i]))
            detacheds[i] = (start + positions_in(values[-1])).astype(float)
            start += values[-1].size
        if any(isinstance(x, Traced) for x in detacheds):
            raise Unsupported(f"{node.op} with an index that is a parameter")
        return self.take(values, np.asarray(_perform(node, detacheds)[0]).astype(int))

    def increment(self, node: Any, inputs: list[Any]) -> Traced:
        """``x[index] += y``. The operation's gradient carries positions in x back to y."""
        x, y = _operand(inputs[0]), _operand(inputs[1])
        if any(isinstance(index, Traced) for index in inputs[2:]):
            raise Unsupported(f"{node.op} with an index that is a parameter")
        if getattr(node.op, "ignore_duplicates", False):  # only the last for each place is added
            marks = [np.zeros(x.shape), 1.0 + positions_in(y), *inputs[2:]]
            return self.add(x, self.take([np.zeros(1), y], _perform(node, marks)[0].astype(int)))
        detached = _detached(node)
        seed = node.outputs[0].type()
        back = grad(None, detached.inputs[1], known_grads={detached.outputs[0]: seed})
        known = dict(
            zip(detached.inputs, [np.zeros(x.shape), np.zeros(y.shape), *inputs[2:]], strict=True)
        )
        uses, target = (
            self.run([back], known | {seed: marks.astype(float)})[0]
            for marks in (np.ones(x.shape), positions_in(x))
        )
        if np.any(uses != 1):
            raise Unsupported(f"{node.op} that broadcasts")
        return self.add(x, self.gather_sums(y, np.asarray(target).astype(int), x.shape))

    def minus(self, x: Value, y: Value) -> Traced:
        return self.add(x, self.scale(y, -1) if isinstance(y, Traced) else -y.astype(float))

    def compare(self, kind: int, x: Value, y: Value) -> Traced:
        """On copies, so that sums which are compared can still be merged into later ones."""
        return self.apply(kind, copy.copy(x), copy.copy(y))

    def greater(self, x: Value, y: Value) -> Traced:
        return self.compare(machine.GREATER, x, y)

    def equal(self, x: Value, y: Value) -> Traced:
        return self.compare(machine.EQUAL, x, y)

    def nonzero(self, x: Value) -> Traced:
        return self.negation(self.equal(x, np.array(0)))

    def negation(self, x: Value) -> Traced:
        return self.minus(np.array(1), x)

    def product(self, factors: list[Value]) -> Value:
        traced = [x for x in factors if isinstance(x, Traced)]
        known = math.prod(x for x in factors if not isinstance(x, Traced))
        if not traced:
            return np.asarray(known)
        return self.scale(
            functools.reduce(functools.partial(self.apply, machine.PRODUCT), traced), known
        )

    def select(self, condition: Value, yes: Value, no: Value) -> Value:
        if isinstance(condition, Traced):
            return self.apply(machine.SELECT, condition, yes, no)
        if not isinstance(yes, Traced) and not isinstance(no, Traced):
            return np.where(condition, yes, no)
        return self.take(
            [yes, no], np.where(condition, positions_in(yes), yes.size + positions_in(no))
        )

    def extreme(self, x: Value, y: Value, largest: bool = True) -> Value:
        """The larger or the smaller, and NaN if either is."""
        beats = self.greater(y, x) if largest else self.greater(x, y)
        return self.select(self.add(beats, self.negation(self.equal(y, y))), y, x)

    def elementwise(self, node: Any, operands: list[Value]) -> Value:
        name = _name(node.op.scalar_op)
        x, y = operands[0], operands[-1]
        truths = all(variable.dtype == "bool" for variable in node.inputs)
        match name:
            case _ if name in _FUNCTIONS:
                return self.apply(_FUNCTIONS[name], x)
            case "Identity":
                return x
            case "Cast" if truths or node.outputs[0].dtype == "float64":
                return x
            case "Second":
                shape = np.broadcast_shapes(x.shape, y.shape)
                return (
                    self.broadcast(y, shape) if isinstance(y, Traced) else np.broadcast_to(y, shape)
                )
            case "Add" if not truths:
                return self.add(*operands)
            case "Sub":
                return self.minus(x, y)
            case "Neg":
                return self.scale(x, -1)
            case "Mul":
                return self.product(operands)
            case "TrueDiv":
                inverse = self.apply(machine.RECIPROCAL, y) if isinstance(y, Traced) else 1.0 / y
                return self.product([x, inverse if isinstance(y, Traced) else np.asarray(inverse)])
            case "Pow" if not isinstance(y, Traced) and y.size == 1 and y.item() == 2:
                return self.apply(machine.SQUARE, x)
            case "Pow":
                return self.apply(machine.POWER, x, y)
            case "Switch":
                return self.select(*operands)
            case "GT" | "LT":
                return self.greater(x, y) if name == "GT" else self.greater(y, x)
            case "GE" | "LE":  # not the negation of "less", which would be true of NaN
                strictly = self.greater(x, y) if name == "GE" else self.greater(y, x)
                return self.add(strictly, self.equal(x, y))
            case "EQ":
                return self.equal(x, y)
            case "NEQ":
                return self.negation(self.equal(x, y))
            case "AND" if truths:
                return self.product(operands)
            case "OR" if truths:
                return self.nonzero(self.add(*operands))
            case "Invert" if truths:
                return self.negation(x)
            case "Abs":
                zero = np.array(0)
                return self.product([x, self.minus(self.greater(x, zero), self.greater(zero, x))])
            case "Maximum" | "ScalarMaximum":
                return self.extreme(x, y)
            case "Minimum" | "ScalarMinimum":
                return self.extreme(x, y, largest=False)
        raise Unsupported(name)

    def total(self, x: Value, axes: Sequence[int] | None, keepdims: bool = False) -> Traced:
        summed = range(len(x.shape)) if axes is None else [a % len(x.shape) for a in axes]
        kept = [1 if axis in summed else n for axis, n in enumerate(x.shape)]
        shape = tuple(n for axis, n in enumerate(x.shape) if axis not in summed)
        return self.gather_sums(
            x, np.arange(int(np.prod(kept))).reshape(kept), tuple(kept) if keepdims else shape
        )

    def softmax(self, x: Value, axis: int | Sequence[int] | None) -> Value:
        """Unshifted, so it is undefined where exp overflows, far outside our own posteriors."""
        powers = self.apply(machine.EXP, x)
        total = self.total(powers, [axis] if isinstance(axis, int) else axis, keepdims=True)
        return self.product([powers, self.apply(machine.RECIPROCAL, total)])

    def reduce(self, name: str, x: Value, axes: Sequence[int] | None) -> Traced:
        if name == "Sum":
            return self.total(x, axes)
        if name == "Any":
            return self.nonzero(self.total(self.nonzero(x), axes))
        if name == "All":
            return self.equal(self.total(self.equal(x, np.array(0)), axes), np.array(0))
        if name == "Max" and axes is not None and len(axes) == 1:
            slices: list[Value] = [
                self.take([x], p) for p in np.moveaxis(positions_in(x), axes[0], 0)
            ]
            return self.traced(functools.reduce(self.extreme, slices))
        raise Unsupported(name)

    def matmul(self, x: Value, y: Value) -> Traced:
        if min(len(x.shape), len(y.shape)) < 2:
            raise Unsupported("Dot of vectors")

        def widened(value: Value, axis: int) -> Value:
            if isinstance(value, Traced):
                return self.take([value], np.expand_dims(positions_in(value), axis))
            return np.expand_dims(value, axis)

        return self.total(self.product([widened(x, -1), widened(y, -3)]), [-2])


def _operand(value: Any) -> Value:
    return value if isinstance(value, Traced) else np.asarray(value)


def record(
    inputs: Sequence[Any], shapes: Sequence[tuple[int, ...]], outputs: Sequence[Any]
) -> tuple[Tape, list[tuple[int, ...]]]:
    """A tape from the flattened `inputs` to the flattened `outputs`, and the outputs' shapes."""
    bounds = np.cumsum([0, *(int(np.prod(shape)) for shape in shapes)])
    translator = _Translator(int(bounds[-1]))
    known = {
        variable: translator.in_cells(np.arange(start, stop), shape)
        for variable, shape, start, stop in zip(inputs, shapes, bounds, bounds[1:], strict=False)
    }
    with np.errstate(all="ignore"):
        values = [_operand(value) for value in translator.run(outputs, known)]
    return translator.finish(values), [value.shape for value in values]
