"""Breaks loops of coherent gates exactly, as their least fixed point: nothing fails merely because it has failed.

The gates of a loop are written out in rounds. An input that closes a loop reads the round before, and is false in the
first. Each round can only make more of those inputs true, so with n of them round n + 1 is the fixed point.
"""

from collections.abc import Iterator

from bddfta.definition import fresh_name
from bddfta.errors import ModelError, Problem
from bddfta.model.caveats import Caveat
from bddfta.model.events import Gate
from bddfta.model.formulas import Operand, names_in, nested_formulas, substituted
from bddfta.model.model import Model
from bddfta.traversal import components, postorder

COPY_OF = "loop-copy-of"  # the attribute by which a gate of an earlier round names its original, so settings reach it
MAX_COPIES = 1_000_000

_COHERENT = ("and", "or", "atleast")
_GATES_IN_A_NOTE = 12


def copies_of(model: Model, name: str) -> list[Gate]:
    return [x for x in model.gates.values() if x.attributes.get(COPY_OF) == name] if name in model.gates else []


def copies_by_gate(model: Model) -> dict[str, list[str]]:
    copies: dict[str, list[str]] = {}
    for name, gate in model.gates.items():
        if COPY_OF in gate.attributes:
            copies.setdefault(gate.attributes[COPY_OF], []).append(name)
    return copies


def break_loops(model: Model) -> None:
    """Change a model that has yet to be validated into one without loops, with a note on each that it had."""
    uses = {name: [x for x in names_in(gate.formula) if x in model.gates] for name, gate in model.gates.items()}
    loops = [x for x in components(uses, uses.__getitem__) if len(x) > 1 or x[0] in uses[x[0]]]
    if not loops:
        return
    if problems := [problem for loop in loops for problem in _negations(model, loop)]:
        raise ModelError(problems, warnings=model.warnings)
    if not model.tops:
        loop_of = {name: loop[0] for loop in loops for name in loop}
        used = {loop_of.get(x, x) for name in uses for x in uses[name] if loop_of.get(x, x) != loop_of.get(name, name)}
        model.tops = [name for name in model.gates if loop_of.get(name, name) not in used]
    taken, place = model.names(), {name: index for index, name in enumerate(model.gates)}
    for loop in loops:
        loop.sort(key=place.__getitem__)
        _unroll(model, loop, uses, taken)
        more = f" and {len(loop) - _GATES_IN_A_NOTE:,} more" if len(loop) > _GATES_IN_A_NOTE else ""
        note = f"the loop of the gates {', '.join(loop[:_GATES_IN_A_NOTE])}{more} is solved as its least fixed point"
        model.warnings.append(Caveat(note, model.gates[loop[0]].where))


def _negations(model: Model, loop: list[str]) -> Iterator[Problem]:
    members = set(loop)
    for gate in (model.gates[name] for name in loop):
        for formula in (x for x in nested_formulas(gate.formula) if x.connective not in _COHERENT):
            inputs = formula.inputs[:1] if formula.connective == "imply" else formula.inputs
            if found := [name for inner in inputs for name in names_in(inner) if name in members]:
                message = f"gate '{gate.name}': a loop passes through the '{formula.connective}' over '{found[0]}'"
                yield Problem(f"{message}; only a loop without a negation can be broken", gate.where)
                break


def _unroll(model: Model, loop: list[str], uses: dict[str, list[str]], taken: set[str]) -> None:
    members = set(loop)
    closing: dict[str, None] = {}
    order = list(
        postorder(loop, lambda x: [y for y in uses[x] if y in members], on_loop=lambda x: closing.setdefault(x[0]))
    )
    if len(closing) * len(loop) > MAX_COPIES:
        where = model.gates[loop[0]].where
        raise ModelError(f"breaking the loops through '{loop[0]}' takes more than {MAX_COPIES:,} gates", where)
    originals = {name: model.gates[name] for name in loop}
    latest: dict[str, Operand] = {}

    def add_copy(name: str, turn: int, formula: Operand) -> None:
        own = originals[name]
        latest[name] = copy = fresh_name(f"{name}[round {turn}]", taken)
        model.gates[copy] = Gate(copy, formula, label=own.label, attributes={COPY_OF: name}, where=own.where)

    for name in closing:
        add_copy(name, 0, False)
    for turn in range(1, len(closing) + 1):
        for name in order:
            add_copy(name, turn, substituted(originals[name].formula, latest))
    for name in order:
        own = originals[name]
        formula = substituted(own.formula, latest)
        model.gates[name] = Gate(name, formula, label=own.label, attributes=own.attributes, where=own.where)
        del latest[name]
