"""Writes a model as Open-PSA files and a file of rules, and gives the arguments that read them."""

from pathlib import Path

from tests.pairs import plants
from tests.pairs.spec import DRAWS, Exponential, Fork, ParameterQ, TimesU, sequences_under, signed

RULES = "model.rules"


def write_model(spec, stem="model"):
    """Returns the names of the Open-PSA files, of which a plant has two."""
    parts = plants.split(spec) if "plant" in spec.features else [spec]
    files = [f"{stem}-{number}.xml" for number in range(1, len(parts) + 1)]
    for file, part in zip(files, parts, strict=True):
        Path(file).write_text(xml(part))
    Path(RULES).write_text(rules(spec))
    return files


def write_cases(cases):
    rows = [f"{case},{name},{word(value)}\n" for case, settings in cases.items() for name, value in settings.items()]
    Path("cases.csv").write_text("case,name,value\n" + "".join(rows))
    return ["--cases", "cases.csv"] if cases else []


def model_options(spec):
    found = ["--rules", RULES] if rules(spec) else []
    if "loops" in spec.features:
        found.append("--break-loops")
    if "plant" in spec.features:
        found.append("--each")
    for name, value in spec.settings.items():
        found += ["--set", f"{name}={word(value)}"]
    return found


def target_options(spec):
    found = []
    for option, names in ("--given", spec.given), ("--top", spec.tops):
        for name in names:
            found += [option, name]
    return found


def word(value):
    return str(value).lower()


def rules(spec):
    lines = [f"exclusive {' '.join(group)};" for group in spec.exclusive]
    lines += [f"never {_condition(formula)};" for formula in spec.never]
    lines += [f"event {name} = {value};" for name, value in spec.added.items()]
    lines += [f"set {name} = {word(value)} for {scope};" for name, value, scope in spec.scoped]
    for clauses in spec.ifs:
        for place, (condition, actions) in enumerate(clauses):
            text = " ".join(f"{verb} = {event};" if event else f"{verb};" for verb, event in actions)
            lines.append(f"{'elsif' if place else 'if'} {_condition(condition)} then {text}")
        lines.append("endif")
    return "".join(f"{line}\n" for line in lines)


def _condition(formula):
    if isinstance(formula, str):
        return formula
    if formula.connective == "not":
        return f"~{formula.inputs[0]}"
    return {"and": " * ", "or": " + "}[formula.connective].join(map(_condition, formula.inputs))


def xml(spec):
    lines = [*_event_trees(spec), *_phases(spec), *_fault_tree(spec), *_common_cause(spec), *_substitutions(spec)]
    return "\n".join(["<opsa-mef>", *lines, "</opsa-mef>\n"])


def _tag(tag, /, *children, **attributes):
    text = "".join(f' {key.replace("_", "-")}="{value}"' for key, value in attributes.items())
    return f"<{tag}{text}>{''.join(children)}</{tag}>" if children else f"<{tag}{text}/>"


def _value(value):
    match value:
        case Exponential(rate):
            return _tag("exponential", _value(rate), _tag("system-mission-time"))
        case TimesU(factor):
            return _tag("mul", _value(factor), _tag("parameter", name="U"))
        case ParameterQ():
            return _tag("parameter", name="Q")
    return _tag("float", value=repr(value))


def _formula(formula):
    if isinstance(formula, bool):
        return _tag("constant", value=word(formula))
    if isinstance(formula, str):
        return _tag("event", name=formula)
    threshold = {"min": formula.k} if formula.k else {}
    return _tag(formula.connective, *map(_formula, formula.inputs), **threshold)


def _basic_events(names):
    return [_tag("basic-event", name=name) for name in names]


def _branch(node):
    if not isinstance(node, Fork):
        return _tag("sequence", name=node)
    paths = []
    for branch, fails in (node.works, False), (node.fails, True):
        if isinstance(node.system, str):
            step = _tag("collect-formula", _formula(signed(node.system, fails)))
        else:
            step = _tag("collect-expression", _value(node.system if fails else 1 - node.system))
        paths.append(_tag("path", step, _branch(branch), state="bad" if fails else "ok"))
    return _tag("fork", *paths, functional_event=node.name)


def _event_trees(spec):
    for name, (root, initiator, start) in spec.trees.items():
        if initiator:
            source = _tag("gate", name=start) if isinstance(start, str) else _value(start)
            yield _tag("define-initiating-event", source, name=initiator, event_tree=name)
        parts = [_tag("define-functional-event", name=f"F{number}") for number in (4, 3, 2, 1)]
        for sequence in sequences_under(root):
            link = [_tag("event-tree", name=spec.links[sequence])] if sequence in spec.links else []
            parts.append(_tag("define-sequence", *link, name=sequence))
        yield _tag("define-event-tree", *parts, _tag("initial-state", _branch(root)), name=name)
    consequences = []
    for initiator, sequence in spec.damage:
        name = f"C-{initiator}-{sequence}"
        consequences.append(_tag("consequence", name=name))
        parts = [_tag("initiating-event", name=initiator), _tag("sequence", name=sequence)]
        yield _tag("define-consequence", *parts, name=name)
    if consequences:
        yield _tag("define-consequence-group", *consequences, name="CD")


def _phases(spec):
    phases = []
    for name, (fraction, settings) in spec.phases.items():
        instructions = [_instruction(spec, *setting) for setting in settings.items()]
        phases.append(_tag("define-phase", *instructions, name=name, time_fraction=fraction))
    if phases:
        yield _tag("define-alignment", *phases, name="YEAR")


def _instruction(spec, name, value):
    if name in spec.houses:
        return _tag("set-house-event", _formula(value), name=name)
    if name in spec.gates:
        return _tag("set-gate", _formula(value), name=name)
    return _tag("set-parameter" if name == "Q" else "set-basic-event", _value(value), name=name)


def _fault_tree(spec):
    yield '<define-fault-tree name="FT">'
    for name, formula in spec.gates.items():
        yield _tag("define-gate", _formula(formula), name=name)
    for name, value in spec.events.items():
        room = (
            [_tag("attributes", _tag("attribute", name="room", value=spec.rooms[name]))] if name in spec.rooms else []
        )
        yield _tag("define-basic-event", *room, _value(value), name=name)
    for name, state in spec.houses.items():
        yield _tag("define-house-event", _formula(state), name=name)
    yield _tag("define-parameter", _value(spec.q), name="Q")
    bins = [_tag("bin", _value(end), _value(draw)) for end, draw in zip((0.5, 1.0), DRAWS, strict=True)]
    yield _tag("define-parameter", _tag("histogram", _value(0.0), *bins), name="U")
    yield "</define-fault-tree>"


def _common_cause(spec):
    if spec.common_cause:
        model, members, total, factors = spec.common_cause
        levels = enumerate(factors, 1 if model == "alpha-factor" else 2)
        parts = [
            _tag("members", *_basic_events(members)),
            _tag("distribution", _value(total)),
            _tag("factors", *(_tag("factor", _value(factor), level=level) for level, factor in levels)),
        ]
        yield _tag("define-CCF-group", *parts, name="CC", model=model)


def _substitutions(spec):
    for number, (hypothesis, source, target) in enumerate(spec.substitutions):
        parts = [_tag("hypothesis", _formula(hypothesis))]
        if source:
            parts.append(_tag("source", *_basic_events(source)))
        parts.append(_tag("target", _formula(target) if isinstance(target, bool) else _basic_events([target])[0]))
        yield _tag("define-substitution", *parts, name=f"SUB{number}")
