"""What is known of an experiment outside the engine. Validation, help, planning, seeding and storage read nothing else.

A *rule* is a function whose argument names are those of parameters or inputs. The engine calls it once for
each combination of their values, however many cells share that combination.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from sweeps.engine.functions import Function

Value = bool | int | float | str | None
Rule = Callable[..., Any]

CASE, POINT, REPLICATE, DRAW = "case", "point", "replicate", "draw"


class Over:
    """A rule whose arguments are known only at run time. Its function takes them as one mapping."""

    def __init__(self, names: Iterable[str], function: Callable[[Mapping[str, Any]], Any]) -> None:
        self.names, self.function = tuple(dict.fromkeys(names)), function

    def __call__(self, *values: Any) -> Any:
        return self.function(dict(zip(self.names, values, strict=True)))


class Whether(Over):
    """The rule that a parameter is not null, or passes a test. Unlike other rules, it lets a stack hold many values."""

    def __init__(self, name: str, test: Callable[[Any], bool] = lambda value: value is not None) -> None:
        super().__init__((name,), lambda values: test(values[name]))


@lru_cache(maxsize=4096)
def arguments(rule: Rule) -> tuple[str, ...]:
    return rule.names if isinstance(rule, Over) else tuple(inspect.signature(rule).parameters)


def apply(rule: Rule, values: Mapping[str, Any]) -> Any:
    return rule(*[values[name] for name in arguments(rule)])


def holds(condition: Rule | None, values: Mapping[str, Any]) -> bool:
    """No condition always holds."""
    return condition is None or bool(apply(condition, values))


def names_in(*rules: Rule | None) -> tuple[str, ...]:
    """All that these rules take."""
    return tuple(dict.fromkeys(name for rule in rules if rule for name in arguments(rule)))


def negation(condition: Rule) -> Rule:
    return Over(arguments(condition), lambda values: not apply(condition, values))


@dataclass(frozen=True)
class When:
    """The cells that use a parameter. The rule may not depend on that parameter."""

    words: str
    rule: Rule


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: type
    """int, float, str, bool, or object for any of them. A default of None lets it be null too."""
    default: Value
    help: str
    low: float = -inf
    high: float = inf
    above: bool = False
    """Whether `low` itself is excluded."""
    choices: tuple[str, ...] = ()
    path: bool = False
    """Whether anything that is not among the choices is the path of a file."""
    when: When | None = None
    required: bool = False
    receives: tuple[str, ...] | None = None
    """If its value may be a user's function: the arguments that such a function may take beside parameters."""
    expand: Rule | None = None
    """Gives the names that `each` stands for. Any value but the default makes an axis, which has the default too."""
    members: Rule | None = None
    """For the axis of a collection: gives its webs, or None. It may take `asked`, the values that were given."""
    describes: bool = False
    """Whether it only describes the results. No sample depends on it, so a store takes a new value in its stride."""
    tidy: Callable[[Any], Value] | None = None
    """Turns what was given, such as a mapping, into its one spelling."""
    column: bool = False
    """Whether the samples of a stack may differ in it. A stacked stage then gets an array, with NaN for null."""
    yields: bool = False
    """True for every name that is newer than users' own functions and formulas, so that one of those may have it
    already. The name then stays theirs, and the built-in stages get the default."""
    sure_with: tuple[str, ...] = ()
    """Newer names, or settings such as `criterion=delay`, beside which a formula can mean only the built-in one."""
    fields: tuple["Parameter", ...] = ()
    """If its value is a table of named rows: the settings that a row may have. See `nested`."""
    example: str = ""
    """Of such a table, as it is typed."""
    former: Value = None
    """Its value in stores that do not mention it, if that is not the default. Such a store keeps that value."""


@dataclass(frozen=True)
class Output:
    long_name: str
    dtype: str = "float64"
    dims: tuple[str, ...] = ()
    default: bool | Rule = True
    """Whether a study that names no measures keeps it. With a rule, it does if that holds in any cell."""
    meaning: str = ""
    """A plain definition, where the name does not say enough. It cites its source."""
    yields: bool = False
    """As for a parameter. Where a user has taken the name, this measure is not offered."""
    is_rate: bool = False
    """Whether it has the unit of the matrix's entries, beside which it is then judged large or small."""
    predicts: str | None = None
    """For a theory: the measure that it is set beside, in comparisons, plots and reports."""
    reworded: tuple[Rule, str, str] | None = None
    """Another long name and meaning, for a study in any of whose cells the rule holds."""
    needs: When | None = None
    """The cells in which it can have a value. A study that asks for it, and has no such cell, is refused."""
    accuracy: float = 0.0
    """For a value that a search finds only to a tolerance: by what share of its scale two right ones may differ."""
    brings: tuple[tuple[str, Value], ...] = ()
    """Settings that come with it where its `default` rule keeps it unasked, and that a store then goes on with."""


@dataclass(frozen=True, eq=False)
class Loaded:
    """An input file as arrays. The driver reads it, ships it to the workers and keeps it in the store."""

    arrays: dict[str, np.ndarray]
    source: str = ""
    sha256: str = ""
    """Of the file's bytes, for the record."""
    notes: tuple[str, ...] = ()
    member: str = ""
    """Its name among the webs of a collection."""
    failure: str = ""
    """Why that web cannot be used. It then holds the arrays of another, so that rules on size and cost need no
    special case, and every sample of it fails."""

    @cached_property
    def digest(self) -> str:
        """Of the numbers. Saving a file again in another form, or renaming a species, changes no result."""
        digest = hashlib.sha256()
        for name, array in sorted(self.arrays.items()):
            if array.dtype.kind != "U":
                digest.update(f"{name}{array.shape}".encode())
                digest.update(np.ascontiguousarray(array + 0.0, dtype="<f8").data)
        return digest.hexdigest()[:32]


@dataclass(frozen=True)
class Input:
    load: Rule
    """Returns a Loaded, or None where the parameters name no file."""
    replaces: tuple[str, ...]
    """The parameters that say which file, and how to read it. In seeds its content stands for them."""


@dataclass(frozen=True)
class Experiment:
    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    outputs: dict[str, Output]
    compute: Callable[[Any], None]
    """Takes a Batch, and fills its `out`."""
    stage_names: Callable[[Any], list[str]]
    """Takes a Batch, and names in order the stages that its first sample goes through."""
    nesting: tuple[str, ...] = ()
    """Axes from the slowest to the fastest, so that samples which share work are neighbours.
    Parameters that are not listed come first."""
    inputs: Mapping[str, Input] = field(default_factory=dict)
    checks: tuple[Rule, ...] = ()
    """Each raises InputError for a combination that makes no sense, or returns a note about a doubtful one."""
    remarks: tuple[Callable[[Any], str | None], ...] = ()
    """Each takes the whole Grid, and may return a note about it."""
    inner: Mapping[str, Sequence[Value] | Rule] = field(default_factory=dict)
    """The labels of the outputs' further dimensions. Or a rule: for a length, of which the greatest is taken, or
    for names, of which all are."""
    bundles: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Names for several measures at once."""
    cost: Callable[[Any], np.ndarray] | None = None
    """Rough seconds for each sample of a Batch, with shared work charged to the first. Only ratios matter."""
    memory: Rule | None = None
    """The most bytes that one sample may need."""
    size: Rule | None = None
    """The number of species."""
    replicates: int = 100
    product: Callable[[str, Any], Any] | None = None
    """Gives a product, such as the community matrix "M", for a Batch of one sample, as a stack of one."""
    methods: tuple[Rule, ...] = ()
    """Each gives a sentence on how a cell is made, which cites its source, or None."""
    functions: tuple["Function", ...] = ()
    """The user's own, which it calls."""
    extend: Callable[[tuple["Function", ...], frozenset[str]], "Experiment"] | None = None
    """The same experiment with a user's stages and measures, and without the built-in names that the user has."""
    free: tuple[str, ...] = ()
    """Parameters of the study alone, which only formulas read."""

    @cached_property
    def by_name(self) -> dict[str, Parameter]:
        return {parameter.name: parameter for parameter in self.parameters}

    @cached_property
    def yielding(self) -> frozenset[str]:
        """The names that a user's function or formula may take for itself."""
        named: list[tuple[str, Parameter | Output]] = [*self.by_name.items(), *self.outputs.items()]
        found = {name for name, declared in named if declared.yields}
        # What only newer names bring is newer too.
        found |= {name for name, file in self.inputs.items() if file.replaces and file.replaces[0] in found}
        found |= {dim for output in self.outputs.values() if output.yields for dim in output.dims}
        older = {dim for output in self.outputs.values() if not output.yields for dim in output.dims}
        return frozenset(found - older - {name for name, declared in named if not declared.yields})

    @cached_property
    def order(self) -> tuple[str, ...]:
        """Every parameter, the case, the replicate and the draw, from the slowest to the fastest."""
        nesting = self.nesting or (REPLICATE,)
        return (CASE, *(name for name in self.by_name if name not in nesting), *nesting)

    @property
    def own(self) -> "Function | None":
        """The user's function, if that is the whole experiment."""
        return next((function for function in self.functions if function.role == "experiment"), None)
