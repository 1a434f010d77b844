"""With `web=groups`, a law of the pairs for each block. What a block does not say comes from the top level."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator

from foodweb.arrays import Floats
from foodweb.errors import InputError
from foodweb.matrices.pairs import Law, scaled
from foodweb.webs.groups import Grouping
from sweeps.engine.experiment import Input, Loaded, Over, Parameter, arguments, holds
from sweeps.engine.grid import Grid
from sweeps.engine.nested import rows_of
from sweeps.engine.stage import Stage
from sweeps.experiments.own.code import names_function
from sweeps.experiments.stages import effects, groups
from sweeps.experiments.stages.effects import LawOfEnds
from sweeps.experiments.stages.groups import IN_GROUPS, ends_of
from sweeps.experiments.stages.products import Webs

Values = Mapping[str, Any]

_OF_LAW = {parameter.name: parameter for parameter in (*effects.OF_LAWS, effects.RHO, *effects.PROPORTIONS)}
BLOCKS = Parameter(
    "blocks",
    str,
    None,
    "links between two groups, or within one: C, scale and any parameter of pairs, by the name resources-consumers",
    when=IN_GROUPS,
    yields=True,
    fields=(
        Parameter("C", float, 0.0, "", low=0, high=1),
        Parameter("scale", float, 1.0, "", low=0, high=1e100),
        *(replace(parameter, when=None, receives=None) for parameter in _OF_LAW.values()),
    ),
    example="{plants-animals: {C: 0.2, mu_x: -1, mu_y: 0.5}}",
)


def _own_laws(blocks: str | None) -> Iterator[tuple[str, dict[str, Any]]]:
    """The blocks that say anything of their law, and what they say."""
    for name, row in rows_of(blocks).items():
        if own := {key: value for key, value in row.items() if key in _OF_LAW}:
            yield name, own


def _widened(parameter: Parameter) -> Parameter:
    """A parameter of the laws is in use too where only a block's law takes it."""
    when = parameter.when
    if when is None or parameter.name == "pairs" or parameter.name not in _OF_LAW:
        return parameter

    def is_used(values: Values) -> bool:
        inheriting = (own for _, own in _own_laws(values["blocks"]) if parameter.name not in own)
        return holds(when.rule, values) or any(holds(when.rule, {**values, **own}) for own in inheriting)

    return replace(parameter, when=replace(when, rule=Over((*arguments(when.rule), "blocks"), is_used)))


def _files(blocks: str | None, pairs: str, g: float, masses: str | None) -> Loaded | None:
    """The tables that the blocks' laws need, side by side."""
    found: dict[str, Loaded] = {}
    for name, own in _own_laws(blocks):
        law, of_masses = own.get("pairs", pairs), own.get("masses", masses)
        if law == "allometric" and of_masses is not None:
            found[name] = effects.mass_table(of_masses)
        elif law not in effects.UNTABLED and not names_function(law):
            found[name] = effects.pair_table(law, own.get("g", g))
    if not found:
        return None
    sources, sums = (", ".join(dict.fromkeys(getattr(x, key) for x in found.values())) for key in ("source", "sha256"))
    notes = tuple(note for loaded in found.values() for note in loaded.notes)
    arrays = {f"block {n}": found[name].arrays["table"] for n, name in enumerate(rows_of(blocks)) if name in found}
    return Loaded(arrays, sources, sums, notes)


def _law_of(own: Values, values: Values, table: Loaded | None) -> Law:
    merged = {**values, **own, "matrix": None, "pair_file": table, "mass_file": table}
    if merged["pairs"] not in effects.UNTABLED and table is None:
        raise InputError(
            "your own function for pairs takes no settings from a block; give it at the top level, where it may take "
            "`resources`, `consumers` and `names`, and give the block another law or none"
        )
    for key in own:
        if (when := _OF_LAW[key].when) and not holds(when.rule, merged):
            raise InputError(f"{key} has no effect with pairs={merged['pairs']}: it applies {when.words}; drop it")
    return effects.law_of(merged)


@lru_cache(maxsize=64)
def _by_name(given: tuple[tuple[str, Any], ...]) -> dict[str, Law]:
    values, found = dict(given), {}
    places, file = list(rows_of(values["blocks"])), values["block_files"]
    for name, own in _own_laws(values["blocks"]):
        table = file and file.arrays.get(f"block {places.index(name)}")
        try:
            found[name] = _law_of(own, values, None if table is None else Loaded({"table": table}))
        except InputError as error:
            raise InputError(f"{name} in blocks: {error}") from None
    return found


class BlockLaws(LawOfEnds):
    """The laws of all the blocks, as one. Each block draws from a stream of its own."""

    def __init__(self, grouping: Grouping, own: Sequence[Law | None], scales: Sequence[float], top: Any) -> None:
        super().__init__(self._on)
        self._grouping, self._scales, self._top = grouping, scales, top
        plain = None if isinstance(top, LawOfEnds) else top
        laws = [law or plain for law in own]
        self.laws = [law and scaled(law, scale) for law, scale in zip(laws, scales, strict=True)]
        """In the order of the grouping's blocks. None where a user's law takes the ends of each link."""

    def _on(self, webs: Webs, k: int) -> Law:
        links, members = webs.links[k], self._grouping.members[webs.places[k]]
        first, second = members[links.resource], members[links.consumer]

        def draw(n: int, rng: Generator) -> tuple[Floats, Floats]:
            seeds = rng.integers(2**63, size=len(self.laws)).tolist()
            x, y = self._top.on(webs, k)(n, rng) if None in self.laws else np.empty((2, n))
            for block, law, scale, seed in zip(self._grouping.blocks, self.laws, self._scales, seeds, strict=True):
                onwards = (first == block.a) & (second == block.b)
                inside = np.flatnonzero(onwards | ((first == block.b) & (second == block.a)))
                if law is None:
                    x[inside], y[inside] = scale * x[inside], scale * y[inside]
                elif len(inside):
                    # A null model may turn a link round, and x is still the effect on the block's first group.
                    is_turned = block.is_directed & ~onwards[inside]
                    one, other = law(len(inside), np.random.default_rng(seed))
                    x[inside], y[inside] = np.where(is_turned, other, one), np.where(is_turned, one, other)
            return x, y

        return draw


_READ = (*_OF_LAW, "blocks", "block_files")


def _check(values: Values) -> None:
    _by_name(tuple((name, values[name]) for name in _READ))


def _laws(values: Values) -> BlockLaws:
    grouping, rows = values["grouping"], rows_of(values["blocks"])
    laws = _by_name(tuple((name, values[name]) for name in _READ))
    named = {ends_of(name, grouping.names): name for name in rows}
    names = [named.get((block.a, block.b), "") for block in grouping.blocks]
    scales = [rows.get(name, {}).get("scale", 1.0) for name in names]
    return BlockLaws(grouping, [laws.get(name) for name in names], scales, values["law"])


def _method(blocks: str | None) -> str | None:
    has_own = any(row.keys() - {"C"} for row in rows_of(blocks).values())
    return "A block may have its own law of the two effects, and its own scale." if has_own else None


def _overridden(groups: str | None, blocks: str | None) -> set[str]:
    """The parameters that every group, or every block, sets for itself."""
    of_groups, of_blocks = list(rows_of(groups).values()), list(rows_of(blocks).values())
    has_every_block = 2 * len(of_blocks) == len(of_groups) * (len(of_groups) + 1)
    tables = [of_groups, of_blocks] if has_every_block else [of_groups]
    return {key for rows in tables if rows for key in rows[0] if all(key in row for row in rows)} - {"share", "scale"}


def idle_settings(grid: Grid) -> str | None:
    ours = grid.experiment.yielding
    if not ({"groups", "blocks"} <= ours and grid.uses("groups")):
        return None
    parameters, found = grid.experiment.by_name, []
    for name in sorted(set.intersection(*grid.results(_overridden)) & parameters.keys() - grid.in_formulas):
        if name not in grid.experiment.free and grid.settings.get(name, ...) != parameters[name].default:
            found.append(f"{name} has no effect, as every group or block has its own, unless a formula there uses it")
    is_single = "patches" in ours and not any(grid.results(lambda patches: patches > 1))
    if is_single and any(grid.results(groups.has_own_dispersal)):
        found.append("the dispersal in groups has no effect: it applies with patches above 1")
    return "; ".join(found) or None


_LAWS = Stage(
    "pairs",
    Over(("law", "grouping", *_READ), _laws),
    makes="law",
    when=IN_GROUPS.rule,
    inputs={"block_files": Input(_files, ("blocks",))},
    checks=(Over(_READ, _check),),
    method=_method,
)
WEB = (groups.grouping, replace(groups.web, parameters=(groups.GROUPS, BLOCKS)))


def direct(own: Sequence[Stage]) -> list[Stage]:
    """As `effects.direct`, with the laws of blocks."""
    stages = effects.direct([*own, _LAWS])
    return [replace(x, parameters=tuple(map(_widened, x.parameters))) if x.parameters else x for x in stages]
