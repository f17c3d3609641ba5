"""What the parts of the reader share: the errors so far, and the public and private names."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, NamedTuple

from bddfta.errors import Problem, suggestion
from bddfta.formats.mef import conventions
from bddfta.formats.mef.document import Documents, Element
from bddfta.formats.text import parse_number
from bddfta.model.model import Model

_SUGGESTIONS = 10  # each one reads every name
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
_XML_ATTRIBUTES = {"name", "value", "type", "role", "unit", "min", "max", "model", "level", "direction", "state"}
_XML_ATTRIBUTES |= {"event-tree", "functional-event", "time-fraction"}
_DESCRIPTIONS = ("label", "attributes")


class Scope(NamedTuple):
    """A container: its dotted path with a closing dot, and the role and attributes that its elements inherit."""

    path: str = ""
    private: bool = False
    attributes: Mapping[str, str] = {}


class Declared(NamedTuple):
    kind: str  # the tag that refers to it: "gate", "basic-event", "parameter", ...
    name: str  # its name in the model
    element: Element


class Context:
    """One model while it is read. Events share one table of names; each other kind has its own."""

    def __init__(self, documents: Documents, model: Model) -> None:
        self.documents, self.model = documents, model
        self.problems = documents.problems
        self.where = documents.where
        self.described: set[Element] = set()  # the elements that have a label or attributes
        self.states: dict[str, str] = {}  # the original names of the states of paths, in a converted model
        self._names: dict[str, dict[str, Declared]] = {}
        self.events = self._names["event"] = {}
        self._originals: dict[tuple[str, str], Element] = {}

    def enter(self, root: Element) -> None:
        self.described.update(description.getparent() for description in root.iter(*_DESCRIPTIONS))
        # An attribute that is needed is missed where it is read. A misspelt optional one would go unnoticed.
        for element in (*root.xpath("descendant::*[@*[2]]"), *root.iter("factor")):
            for name in (x for x in element.attrib if x not in _XML_ATTRIBUTES and not x.startswith("{")):
                near = get_close_matches(name.lower(), _XML_ATTRIBUTES, 1, 0.75)
                hint = f"; did you mean '{near[0]}'?" if near else ""
                (self.error if hint else self.warn)(element, f"<{element.tag}> has no attribute '{name}'{hint}")

    def error(self, element: Element, message: str) -> None:
        self.problems.append(Problem(message, self.where(element)))

    def warn(self, element: Element, message: str) -> None:
        self.model.warnings.append(Problem(message, self.where(element)))

    def unexpected(self, element: Element, expected: str = "") -> None:
        if element.tag in ("define-extern-library", "define-extern-function", "extern-function"):
            self.error(element, f"<{element.tag}> is refused: a model never runs code")
        else:
            place = f"as {expected}" if expected else f"inside <{element.getparent().tag}>"
            self.error(element, f"<{element.tag}> is not supported {place}")

    def text(self, element: Element, attribute: str = "name") -> str:
        value: str = element.get(attribute, "").strip()
        if not value:
            self.error(element, f"<{element.tag}> needs the attribute '{attribute}'")
        return value

    def choice(self, element: Element, attribute: str, options: tuple[str, ...], default: str) -> str:
        value: str = element.get(attribute, default).strip()
        match = next((option for option in options if option.lower() == value.lower()), None)
        if match is None and value != default:
            self.error(element, f"the {attribute} '{value}' is not one of {', '.join(options)}")
        return match or default

    def number(self, element: Element, attribute: str, whole: bool = False) -> float:
        text = self.text(element, attribute)
        value = parse_number(text)
        if value is None or (whole and not value.is_integer()):
            if text:
                hint = "; write a decimal point, not a comma" if "," in text else ""
                self.error(element, f"the {attribute} '{text}' is not a {'whole' if whole else 'finite'} number{hint}")
            return 1.0
        return value

    def boolean(self, element: Element) -> bool:
        text = self.text(element, "value")
        if text and text.lower() not in _BOOLEANS:
            self.error(element, f"the value '{text}' is neither true nor false")
        return _BOOLEANS.get(text.lower(), False)

    def body(self, element: Element) -> list[Element]:
        """The children of an element, but for its label and attributes."""
        if (text := element.text) and not text.isspace():
            self.error(element, f"<{element.tag}> cannot hold the text '{text.strip()[:40]}'")
        children: list[Element] = element[:]
        return [x for x in children if x.tag not in _DESCRIPTIONS] if element in self.described else children

    def only_child(self, element: Element, what: str, optional: bool = False) -> Element | None:
        body = self.body(element)
        if len(body) > 1 or not (body or optional):
            name = f" '{element.get('name')}'" if element.get("name") else ""
            self.error(element, f"<{element.tag}>{name} needs one {what}, and has {len(body)}")
        return body[0] if body else None

    def attributes(self, element: Element) -> dict[str, str]:
        found: dict[str, str] = {}
        for group in element.iterchildren("attributes") if element in self.described else ():
            for child in group:
                if child.tag != "attribute":
                    self.unexpected(child)
                    continue
                name, kind = self.text(child), child.get("type", "")
                if kind.startswith(conventions.NAME_IN_TYPE):
                    name = kind.removeprefix(conventions.NAME_IN_TYPE)
                if name in found:
                    self.error(child, f"the attribute '{name}' is given twice")
                found[name] = child.get("value", "").strip()
        return found

    def description(self, element: Element, scope: Scope, own: dict[str, str] | None = None) -> dict[str, Any]:
        """The label, attributes and place of a definition, as keyword arguments."""
        if element not in self.described and not scope.attributes:
            return {"label": "", "attributes": {}, "where": self.where(element)}
        attributes = {**scope.attributes, **(self.attributes(element) if own is None else own)}
        if attributes:
            attributes = {key: value for key, value in attributes.items() if not key.startswith(conventions.PREFIX)}
        label = " ".join(" ".join(child.text or "" for child in element.iterchildren("label")).split())
        return {"label": label, "attributes": attributes, "where": self.where(element)}

    def is_private(self, element: Element, scope: Scope) -> bool:
        if element.get("role") is None:
            return scope.private
        return self.choice(element, "role", ("public", "private"), "public") == "private"

    def state(self, element: Element) -> str:
        state = self.text(element, "state")
        return self.states.get(state, state)

    def declare(
        self, table: str, kind: str, element: Element, scope: Scope, private: bool = False, original: str | None = None
    ) -> str | None:
        """Enter a definition under each name that refers to it. Return its name in the model, unless refused."""
        name = self.text(element)
        names = self._names.setdefault(table, {})
        if private and not scope.path:
            self.error(element, f"'{name}' is private, but is in no fault tree or component")
        keys = [scope.path + name] if private or not scope.path else [scope.path + name, name]
        for key in keys:
            if key in names:
                if name:
                    self.error(element, f"'{name}' is defined twice; first at {self.where(names[key].element)}")
                return None
        if original is None and element in self.described:
            original = self.attributes(element).get(conventions.NAME)
        declared = Declared(kind, original or keys[-1], element)
        # The sequences of different trees may have had one name.
        first = element if table == "sequence" else self._originals.setdefault((table, declared.name), element)
        if first is not element:
            self.error(element, f"'{declared.name}' is defined twice; first at {self.where(first)}")
            return None
        for key in keys:
            names[key] = declared
            if kind == "gate" and key != declared.name:
                self.model.aliases[key] = declared.name
        return declared.name if name else None

    def find(self, table: str, name: str, scope: Scope) -> Declared | None:
        """A local name or path hides a public one."""
        names = self._names.get(table, {})
        return names.get(scope.path + name) or names.get(name) or self._in_outer_containers(names, name, scope.path)

    def _in_outer_containers(self, names: dict[str, Declared], name: str, path: str) -> Declared | None:
        while path:
            path = path[: path.rfind(".", 0, -1) + 1]
            if path + name in names:
                return names[path + name]
        return None

    def resolve(self, table: str, element: Element, scope: Scope, kind: str = "", name: str = "") -> Declared | None:
        """What `element` refers to, which must be of `kind` if one is given."""
        name = name or self.text(element)
        declared = self.find(table, name, scope)
        what = (kind or table).replace("-", " ")
        if declared is None:
            if name:
                hint = suggestion(name, self._names.get(table, ())) if len(self.problems) < _SUGGESTIONS else ""
                self.error(element, f"the {what} '{name}' is not defined{hint}")
        elif kind and declared.kind != kind:
            public = self._names[table].get(name)
            if public is not None and public.kind == kind:
                return public
            self.error(element, f"'{name}' is used as a {what}, but is defined as a {declared.kind.replace('-', ' ')}")
            return None
        return declared
