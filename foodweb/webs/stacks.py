"""Many webs of one size, with their links end to end."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from foodweb.arrays import Booleans, Integers
from foodweb.sampling.streams import positions
from foodweb.webs.models import Links


@dataclass(frozen=True)
class WebStack:
    """Webs of S species each. The links of web k are those from starts[k] up to starts[k + 1]."""

    S: int
    starts: Integers
    resource: Integers
    consumer: Integers
    acts: Booleans | None = None

    @classmethod
    def of(cls, each: Sequence[Links], S: int = 0) -> "WebStack":
        """The stack of these webs. `S` is needed only if there are none."""
        sizes = {links.S for links in each} or {S}
        if len(sizes) > 1:
            raise ValueError(f"the webs of a stack have one size, not {sorted(sizes)}")
        acts, none = None, np.zeros(0, np.int64)
        if any(links.acts is not None for links in each):
            acts = np.hstack([np.ones((2, len(links)), bool) if links.acts is None else links.acts for links in each])
        return cls(
            int(sizes.pop()),
            np.cumsum([0, *map(len, each)]),
            np.concatenate([none, *(links.resource for links in each)]),
            np.concatenate([none, *(links.consumer for links in each)]),
            acts,
        )

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, k: int) -> Links:
        own = self.span(k)
        return Links(self.S, self.resource[own], self.consumer[own], None if self.acts is None else self.acts[:, own])

    @property
    def counts(self) -> Integers:
        """The number of links in each web."""
        return self.starts[1:] - self.starts[:-1]

    def span(self, k: int) -> slice:
        """Where the links of web k lie."""
        k = range(len(self))[k]
        return slice(self.starts[k], self.starts[k + 1])

    def offsets(self, step: int) -> Integers:
        """For each link, its web's place in the stack times `step`."""
        return np.repeat(np.arange(len(self)) * step, self.counts)

    def end_to_end(self) -> Links:
        """The links of all the webs, for steps that treat each link on its own."""
        return Links(self.S, self.resource, self.consumer, self.acts)

    def picked(self, indices: ArrayLike) -> tuple["WebStack", Integers]:
        """The stack of these webs, and where each of its links lies in this one."""
        chosen = positions(indices, len(self))
        counts = self.counts[chosen]
        starts = np.append(0, counts.cumsum())
        links = np.arange(starts[-1]) + np.repeat(self.starts[chosen] - starts[:-1], counts)
        acts = None if self.acts is None else self.acts[:, links]
        return WebStack(self.S, starts, self.resource[links], self.consumer[links], acts), links

    def take(self, indices: ArrayLike) -> "WebStack":
        return self.picked(indices)[0]
