"""From what a user wrote for each parameter to a grid: settings, axes, cases, formulas, intervals and `where`."""

import graphlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from foodweb.errors import InputError, did_you_mean
from foodweb.formulas import REFERENCE, Formula, plain_key
from sweeps.engine import nested, texts, values
from sweeps.engine.experiment import CASE, DRAW, POINT, REPLICATE, Experiment, Parameter, Value
from sweeps.engine.grid import Grid, Setting
from sweeps.engine.points import DESIGNS, Interval, rows_for_each, spread_points
from sweeps.engine.values import shown
from sweeps.studies.functions import ENGINE_KEYS, LATER_KEYS, with_free

_MOST_FREE, _MOST_POINTS = 50, 2**22
_NUMBER = Parameter("", float, 0.0, "")


def single(config: Mapping[str, Any], name: str, kind: type, default: Value, **limits: Any) -> Any:
    raw = config.get(name)
    if values.is_axis(raw):
        raise InputError(f"{name} cannot be an axis; give it one value")
    return default if raw is None else values.setting(Parameter(name, kind, default, "", **limits), raw)


def _by_plain_key(given: Mapping[Any, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, raw in given.items():
        if (name := plain_key(str(key))) in found:
            raise InputError(f"{name} is given twice, once as a symbol; keep one")
        found[name] = raw
    return found


def _cases(raw: Any) -> dict[str, dict[str, Any]]:
    if raw is not None and not (isinstance(raw, Mapping) and all(isinstance(c, Mapping | None) for c in raw.values())):
        raise InputError("cases maps names to settings; write cases: {name: {parameter: value}}")
    return {
        str(texts.plain_label(label)): _by_plain_key(case) for label, case in (raw or {}).items() if case is not None
    }


def _formula(name: str, parameter: Parameter, raw: Any, known: Sequence[str]) -> Formula | None:
    """The formula that a value is, if it is one. For a parameter that may hold text, it must plainly be one."""
    if not isinstance(raw, str) or texts.is_a_range(raw):
        return None
    is_number = parameter.kind in (int, float)
    if REFERENCE.fullmatch(raw) is None:
        if parameter.kind is str or (parameter.kind is object and isinstance(parameter.default, str)):
            return None
        try:
            values.setting(Parameter(name, float, None, ""), raw)
            return None
        except InputError:
            if (
                values.respelled(raw)
                or raw.strip().lower() in ("nan", "inf", "-inf")
                or ("," in raw and "(" not in raw)
            ):
                return None
    try:
        formula = Formula.of(raw)
        for other in formula.names:
            if other not in known:
                hint = did_you_mean(other, known) if formula.follows is None or "$" in raw else "check its spelling"
                raise InputError(f"{other} is no parameter, and has no value; give it one, as {other}=1, or {hint}")
    except InputError as error:
        if is_number or REFERENCE.search(raw):
            plain = f" (give {values.allowed(parameter)}, or a formula)" if raw.isidentifier() else ""
            raise InputError(f"{name}={raw[:80]} is not allowed{plain}: {error}") from None
        return None
    is_plain = formula.names or isinstance(parameter.default, int | float)
    return formula if is_number or "$" in raw or (is_plain and not formula.follows) else None


def _table(parameter: Parameter, raw: Any, known: Sequence[str]) -> Setting:
    found = nested.table(parameter, raw)
    for row, column, formula in found.formulas() if isinstance(found, nested.Nested) else ():
        try:
            _formula(column.name, column, formula.follows or formula.text, known)
        except InputError as error:
            raise InputError(f"{row} in {parameter.name}: {error}") from None
    return found


def _setting(parameter: Parameter, raw: Any, known: Sequence[str]) -> Setting:
    if parameter.fields:
        return _table(parameter, raw, known)
    if isinstance(raw, str) and texts.is_interval(raw):
        return Interval.of(parameter, raw)
    if (formula := _formula(parameter.name, parameter, raw, known)) is None:
        return values.setting(parameter, raw)
    return formula if formula.names else values.setting(parameter, float(formula(lambda name: None)))


def _conditions(raw: Any, known: Sequence[str]) -> tuple[Formula, ...]:
    """Several must all hold."""
    conditions = [] if raw is None or raw is True else list(raw) if values.is_axis(raw) else [raw]
    if not conditions:
        return ()
    try:
        formula = Formula.of(" and ".join(f"({text})" for text in conditions))
    except InputError as error:
        raise InputError(f"where={shown(raw)[:80]} is not allowed: {error}") from None
    for name in formula.names:
        if name not in known:
            hint = did_you_mean(name, known)
            raise InputError(f"where names {name}, which is no parameter (a value needs quotes: '{name}'); {hint}")
    return (formula,)


def _surely_built_in(experiment: Experiment, given: Sequence[tuple[str, Any]], used: set[str]) -> set[str]:
    """The newer names that no earlier program can have meant as its own, by what else is given."""
    signs = {name for name, _ in given if name in experiment.yielding and name not in used}
    for name, raw in given:
        signs |= {f"{name}={x}" for x in (raw if isinstance(raw, list | tuple) else [raw]) if isinstance(x, str)}
    return {parameter.name for parameter in experiment.parameters if signs.intersection(parameter.sure_with)}


def _in_tables(experiment: Experiment, given: Sequence[tuple[str, Any]], known: Sequence[str]) -> set[str]:
    """The names that formulas in tables use."""
    tables = {parameter.name: parameter for parameter in experiment.parameters if parameter.fields}
    written = [(name, raw) for name, raw in given if isinstance(raw, Mapping) or str(raw).lstrip().startswith("{")]
    found = [_table(tables[name], raw, known) for name, raw in written if name in tables]
    return {name for table in found if isinstance(table, Formula) for name in table.names}


def _free_names(experiment: Experiment, parts: Iterable[Mapping[str, Any]], where: Any) -> list[str]:
    """The given keys that are no parameters of the experiment. Each must be one that a formula uses."""
    given = [item for part in parts for item in part.items()]
    known = [*experiment.by_name, *(name for name, _ in given)]
    unknown = list(dict.fromkeys(name for name, _ in given if name not in experiment.by_name))
    formulas = [
        _formula(name, experiment.by_name.get(name, _NUMBER), raw, known) for name, raw in given if name not in unknown
    ]
    used = {name for formula in (*formulas, *_conditions(where, known)) if formula for name in formula.names}
    # A newer parameter's name that a formula uses was the user's own before that parameter came, and stays so.
    newer = {name for name, _ in given if name in experiment.yielding}
    in_tables = _in_tables(experiment, given, known)
    newer -= in_tables & experiment.by_name.keys() - used
    used |= in_tables
    for _ in [*unknown, *newer][:_MOST_FREE]:
        formulas = [_formula(name, _NUMBER, raw, known) for name, raw in given if name in used & {*unknown, *newer}]
        used |= {name for formula in formulas if formula for name in formula.names}
    unknown += sorted(newer & used - set(unknown) - _surely_built_in(experiment, given, used - in_tables))
    for name in unknown:
        if name not in used:
            hint = did_you_mean(name, [*experiment.by_name, *ENGINE_KEYS, *LATER_KEYS])
            raise InputError(f"{name} is not a parameter of experiment={experiment.name}; {hint}")
        own = {*experiment.outputs, *experiment.inner, *experiment.inputs} - experiment.yielding
        if name in (CASE, POINT, REPLICATE, DRAW, "status", "records", *own):
            raise InputError(f"the name {name} is taken by a measure or by the study itself; choose another")
    if len(unknown) > _MOST_FREE:
        raise InputError(f"formulas bring in over {_MOST_FREE} new names; write some of them out")
    return sorted(unknown)


def _check_circles(settings: Mapping[str, Setting], cases: Mapping[str, Mapping[str, Setting]]) -> None:
    for label, case in (cases or {"": {}}).items():
        formulas = {name: given.names for name, given in {**settings, **case}.items() if isinstance(given, Formula)}
        try:
            graphlib.TopologicalSorter(formulas).prepare()
        except graphlib.CycleError as error:
            circle = " → ".join(reversed(error.args[1]))
            place = f" in the case {label}" if label else ""
            raise InputError(f"formulas are circular{place}: {circle}; give one of them a value") from None


def points_asked(keys: Mapping[str, Any]) -> int | None:
    count: int | None = single(keys, "points", int, None, low=1, high=_MOST_POINTS)
    return count


def _points(keys: Mapping[str, Any], settings: Mapping[str, Setting], seed: int) -> tuple[str, dict[str, Any]]:
    intervals = {name: given for name, given in settings.items() if isinstance(given, Interval)}
    design = single(keys, "design", str, "sobol", choices=DESIGNS)
    count = points_asked(keys)
    if not intervals:
        for key in ("points", "design"):
            if keys.get(key) is not None:
                raise InputError(f"{key} applies only with an interval; give one, as in 'sigma=interval(0.5,2)'")
        return design, {}
    if count is None:
        raise InputError(
            f"{next(iter(intervals))} is an interval, which needs a number of points; add points=256, or write "
            "linspace(first, last, count) for an axis"
        )
    if design == "saltelli" and (count & (count - 1) or count < 2):
        raise InputError(f"design=saltelli needs a power of two; give points={2 ** count.bit_length()}")
    if count * rows_for_each(design, len(intervals)) > _MOST_POINTS:
        raise InputError(f"the design has over {_MOST_POINTS:,} rows; give fewer points")
    return design, spread_points(intervals, count, design, seed)


def _predicts(raw: Any) -> dict[str, str]:
    if raw is None:
        return {}
    if not isinstance(raw, Mapping) or not all(isinstance(target, str) or callable(target) for target in raw.values()):
        raise InputError("predicts maps a prediction to its measure; write predicts={my_theory: abscissa}")

    def name(given: Any) -> str:
        return str(getattr(given, "__name__", given)).rpartition(":")[2]

    return {name(theory): name(target) for theory, target in raw.items()}


def check_predicts(grid: Grid) -> None:
    """It needs the names of the measures, which for a user's experiment are known only after its trial."""
    for theory, target in grid.predicts.items():
        for name in (theory, target):
            if name not in grid.measures:
                hint = did_you_mean(name, grid.measures)
                raise InputError(f"predicts names {name}, which is no measure of this study; add it, or {hint}")
            if grid.outputs[name].dims:
                raise InputError(f"predicts compares single numbers, and {name} is an array; name another measure")
        if target in grid.predictions:
            raise InputError(f"predicts makes {target} both a prediction and what is predicted; keep one")


def later_keys(experiment: Experiment, config: Mapping[str, Any]) -> dict[str, Any]:
    keys = {key: config.get(key) for key in LATER_KEYS if key not in experiment.by_name}
    if isinstance(keys.get("predicts"), int | float) or values.is_axis(keys.get("predicts")):
        del keys["predicts"]  # Numbers under that name are for a formula.
    return keys


def grid_of(experiment: Experiment, config: Mapping[str, Any], measures: tuple[str, ...]) -> Grid:
    keys, written = later_keys(experiment, config), _cases(config.get("cases"))
    given = _by_plain_key({key: raw for key, raw in config.items() if key not in (*ENGINE_KEYS, *keys)})
    experiment = with_free(experiment, _free_names(experiment, [given, *written.values()], keys.get("where")))
    known = list(experiment.by_name)
    cases = {
        label: {name: _setting(experiment.by_name[name], raw, known) for name, raw in case.items()}
        for label, case in written.items()
    }
    if any(isinstance(value, Interval) for case in cases.values() for value in case.values()):
        raise InputError(
            "a case cannot hold an interval; give the interval a new name outside, and use that in the case"
        )
    settings: dict[str, Setting] = {}
    axes: dict[str, Sequence[Value]] = {}
    for name, parameter in experiment.by_name.items():
        raw, in_cases = given.get(name, parameter.default), [name in case for case in cases.values()]
        if name in given and any(in_cases) and (all(in_cases) or values.is_axis(raw)):
            raise InputError(f"{name} is set by the study's cases; change it there, as cases.NAME.{name}=VALUE")
        if name not in given and parameter.required:
            if not (cases and all(in_cases)) and not _only_in_store(experiment, name):
                raise InputError(f"experiment={experiment.name} needs a value for {name}; give it one")
            settings |= {} if any(in_cases) else {name: parameter.default}
        elif values.is_axis(raw) and not parameter.fields:
            axes[name] = values.axis(parameter, raw)
        else:
            settings[name] = _setting(parameter, raw, known) if name in given else values.setting(parameter, raw)
    _check_circles(settings, cases)
    seed = single(config, "seed", int, 0, low=0)
    design, points = _points(keys, settings, seed)
    if points and POINT in (*experiment.by_name, *measures):
        raise InputError("intervals make a dimension called point, which your function uses too; rename yours")
    if points:
        axes = {POINT: range(len(next(iter(points.values())))), **axes}
    if cases:
        axes = {CASE: tuple(cases), **axes}
    axes[REPLICATE] = range(single(config, "replicates", int, experiment.replicates, low=1, high=1e9))
    if (draws := single(config, "draws", int, 1, low=1, high=1e9)) > 1:
        if DRAW not in experiment.nesting:
            raise InputError(f"experiment={experiment.name} has no draws; use replicates")
        axes[DRAW] = range(draws)
    where = _conditions(keys.get("where"), known)
    grid = Grid(experiment, settings, axes, cases, seed, measures, {}, where, design, points)
    grid = replace(grid, predicts=_predicts(keys.get("predicts")))
    if design == "saltelli" and any(POINT in grid.varies(name) for formula in where for name in formula.names):
        raise InputError(
            "design=saltelli needs intervals that vary independently, and where ties them; narrow the intervals, "
            "or make one a share of its limit by a formula"
        )
    return grid


def _only_in_store(experiment: Experiment, name: str) -> bool:
    owners = [function for function in experiment.functions if name in (a.name for a in function.arguments)]
    return bool(owners) and all(function.code is None for function in owners)
