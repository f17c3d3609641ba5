"""Reads the MAR-D files of one project as one model."""

from collections.abc import Iterable, Mapping

from bddfta.definition import Definition
from bddfta.errors import Location, ModelError, Problem
from bddfta.formats.mard.change_sets import read_change_sets
from bddfta.formats.mard.event_data import CONSTANTS, HOUSE_TYPES, EventData
from bddfta.formats.mard.logic import ProjectGates
from bddfta.formats.mard.project import PARTITION_RULES, POST_PROCESSING_RULES, Project
from bddfta.formats.mard.sequences import read_sequences
from bddfta.formats.recognition import recognise
from bddfta.formats.spelling import Spelling
from bddfta.formats.text import Source, parse_number
from bddfta.model.caveats import Caveat
from bddfta.model.events import BasicEvent, HouseEvent
from bddfta.model.model import Model
from bddfta.stochastic.expressions import MISSION_TIME, Parameter, subexpressions
from bddfta.targets.settings import set_in_place

_SAPHIRE_MISSION_TIME = 24.0
_HEAD = 4096
_MISSION_TIME_COLUMNS = {"SQA": 3, "FTA": 2}  # in the attributes of sequences and of fault trees
_NUMBER_TYPES = ("V", "N", "C")  # whose values need not be probabilities
_STAND_IN_FLAGS = ("X", "Y")  # process flags with which SAPHIRE takes a tree's row in place of its logic
_ATTRIBUTES = ("type", "system", "failure-mode", "location", "component", "train")  # of .BEA, from its third column


class UnappliedRules(Caveat):
    """A file of the project holds rules. It is withdrawn if that file is given as a file of rules."""

    __slots__ = ()


def read_mard_list(listing: Source) -> tuple[Model, list[Problem]]:
    """The model of the files that a .MARD file lists, and what is wrong with them."""
    project = Project(Model(listing.stem, inputs={listing.path: listing.sha256}))
    project.add_listed(listing)
    if project.problems:
        raise ModelError(project.problems, warnings=project.model.warnings)
    return _read(project, listing.at())


def read_mard(sources: list[Source]) -> tuple[Model, list[Problem]]:
    """The model of loose files, and what is wrong with them."""
    project = Project(Model(sources[0].stem))
    files = [recognise(source.path, source.text[:_HEAD]) for source in sources]
    projects = {file.project for file in files if file.part == "FTL"}
    for source, file in zip(sources, files, strict=True):
        project.add(file.part, source)
        if not file.part:
            project.error("the extension of a MAR-D file must say what it holds, as .BEI or .SQL do", source.at())
        elif projects and file.project and file.project not in projects:
            project.warn(
                f"this file is of the project '{file.project}', and the logic of '{min(projects)}'", source.at()
            )
    return _read(project, sources[0].at())


def _read(project: Project, file: Location) -> tuple[Model, list[Problem]]:
    model = project.model
    if "FTL" not in project.files:
        raise ModelError("a MAR-D model needs its fault tree logic: give the .FTL file too, or the .MARD list", file)
    if "BEI" in project.files:
        times = (parse_number(cells[1]) for _, cells in project.rows("FAA") if len(cells) > 1)
        model.mission_time = next((hours for hours in times if hours and hours > 0), _SAPHIRE_MISSION_TIME)
        model.is_mission_time_given = True
    logic, data = ProjectGates(project), EventData(project)
    if not logic.gates and not logic.undeveloped:
        project.error("the file defines no gate", project.files["FTL"][0].at())
    spelling = Spelling([*logic.gates, *data.rows, *CONSTANTS], model.warnings)
    logic.define(spelling)
    read_sequences(project, logic, spelling)
    _define_events(project, logic, data)
    _describe(project)
    _apply_rows_of_trees(project, data)
    read_change_sets(project, data)
    _check_what_is_not_applied(project)
    project.conclude()
    return model, project.problems


def _define_events(project: Project, logic: ProjectGates, data: EventData) -> None:
    model = project.model
    used: dict[str, Location | None] = {x.event: x.where for x in model.initiating_events.values() if x.event}
    used |= logic.used
    # The row of a fault tree is only its stand-in, in whatever case it is written.
    trees = data.trees = {name.casefold() for name in logic.gates}
    unused = (name for name in data.rows if name.casefold() not in trees and not name.startswith("<"))
    for name in dict.fromkeys([*unused, *used]):
        event: BasicEvent | HouseEvent = BasicEvent(name, where=used.get(name))
        if name in model.gates:
            continue
        if name.casefold() in trees:
            project.error(f"'{name}' may be the gate or the event of that name; write it as the gate does", used[name])
        elif name in CONSTANTS:
            event = HouseEvent(name, CONSTANTS[name], where=used[name])
        elif name in data.rows:
            try:
                event = data.event(name)
            except ModelError as error:
                (project.problems if name in used else model.warnings).extend(error.problems)
        if isinstance(event, HouseEvent):
            model.house_events[name] = event
        else:
            model.basic_events[name] = event
    for initiator in model.initiating_events.values():
        if initiator.event is not None and initiator.event not in model.basic_events:
            # As in SAPHIRE, the frequency is the value of the row, even if a fault tree has the same name.
            row = data.rows.get(initiator.event)
            try:
                source = None if row is None else data.event(initiator.event)
            except ModelError as error:
                project.problems += error.problems
                continue
            if isinstance(source, BasicEvent):
                initiator.frequency, initiator.event = source.probability, None
            else:
                project.error(f"the initiating event '{initiator.event}' has no frequency", initiator.where)
    data.define_inputs()
    values = [event.probability for name, event in model.basic_events.items() if name in used]
    values += [initiator.frequency for initiator in model.initiating_events.values()]
    needed = {key for value in values if data.inputs for key in model.parameters_under(value)}
    for name, problems in data.faults.items():
        (project.problems if name in needed else model.warnings).extend(problems)
    for event in model.basic_events.values() if data.faults else ():
        if not data.faults.keys().isdisjoint(model.parameters_under(event.probability)):
            event.probability = None
    for name in data.rows:
        data.check(name, matters=name in used or name in needed)
        if name not in used and name in model.basic_events and not model.basic_events[name].initiator:
            _keep_as_a_number(project, data, name)


def _keep_as_a_number(project: Project, data: EventData, name: str) -> None:
    """A row that no gate uses may hold a number of any kind, such as the hours in a year. It becomes a parameter."""
    model, row = project.model, data.rows[name]
    if model.basic_events[name].probability is None or (row.kind not in _NUMBER_TYPES and name not in data.inputs):
        return
    if row.kind == "V" or not 0 <= (data.point(name) or 0.0) <= 1:
        del model.basic_events[name]
        model.parameters.setdefault(name, Parameter(name, data.value(name), where=row.where))


def _apply_rows_of_trees(project: Project, data: EventData) -> None:
    """The row of a fault tree is only its stand-in, unless it makes the tree a house event."""
    for name in list(project.model.gates):
        if (own := data.name_of(name)) is None:
            continue
        row = data.rows[own]
        if row.kind in HOUSE_TYPES:
            set_in_place(project.model, name, HOUSE_TYPES[row.kind], row.where)
        elif (flag := row.cells["PF"].upper()) in _STAND_IN_FLAGS:
            message = (
                f"its fault tree is solved, where with the process flag {flag} SAPHIRE takes the value of this row"
            )
            project.warn_of_event(name, message, row.where)


def _describe(project: Project) -> None:
    model = project.model
    events: dict[str, Definition] = {**model.parameters, **model.basic_events, **model.house_events}
    _label(project.rows("BED"), events, 1)
    _label(project.rows("FTD"), model.gates, 3)
    _label(project.rows("GTD"), model.gates, 2)
    _label(project.rows("ETD"), model.event_trees, 2)
    _label(project.rows("ESD"), model.end_states, 2)
    for block in project.blocks("SQD"):
        if block.names and block.names[0] in model.event_trees:
            _label(block.rows(), model.event_trees[block.names[0]].sequences, 2)
    for _, cells in project.rows("FAD"):
        model.label = _description(cells, 2)
    for block in project.blocks("BEA"):
        for _, line in block.lines:
            cells = [cell.strip() for cell in line.split(",", 2 + len(_ATTRIBUTES))[:-1]]
            if cells and cells[0] in events:
                events[cells[0]].attributes = {x: y for x, y in zip(_ATTRIBUTES, cells[2:], strict=False) if y}


def _label(rows: Iterable[tuple[Location, list[str]]], named: Mapping[str, Definition], trailing: int) -> None:
    for _, cells in rows:
        if cells[0] in named and not named[cells[0]].label:
            named[cells[0]].label = _description(cells, trailing)


def _description(cells: list[str], trailing: int) -> str:
    """Nothing is quoted, so a description is whatever lies between the name and the `trailing` columns."""
    return " ".join(", ".join(cells[1 : max(2, len(cells) - trailing)]).split())


def _check_what_is_not_applied(project: Project) -> None:
    model = project.model
    for part in (*POST_PROCESSING_RULES, *PARTITION_RULES):
        blocks = [[x for x in block.lines if not x[1].startswith("|")] for block in project.blocks(part)]  # comments
        starts = [lines[0][0] for lines in blocks if lines]
        for file in dict.fromkeys(where.file for where in starts):
            first, *others = (where for where in starts if where.file == file)
            more = f", nor are those of {len(others)} more blocks" if others else ""
            if part in PARTITION_RULES:
                project.caveat(f"these partition rules are not applied{more}; SAPHIRE's end states may differ", first)
            else:
                advice = "SAPHIRE's results may differ. To apply them, give this file with --rules"
                model.warnings.append(UnappliedRules(f"these rules are not applied{more}; {advice}", first))
    timed = any(MISSION_TIME in subexpressions(value) for value, _ in model.expressions())
    for part, column in _MISSION_TIME_COLUMNS.items() if timed else ():
        times = ((x, parse_number(x[1][column])) for x in project.rows(part) if len(x[1]) > column)
        if own := [
            (where, cells[0], hours) for (where, cells), hours in times if hours and hours != model.mission_time
        ]:
            (where, name, hours), more = own[0], f", nor are those of {len(own) - 1} more" if own[1:] else ""
            project.caveat(f"the mission time of '{name}', {hours:g} h, is not applied{more}", where)
