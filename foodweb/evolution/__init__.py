"""Food webs assembled by invasion, and their spectra (Låstad & Haerter 2022)."""

from foodweb.evolution.bins import (
    EXTINCTION_SIZES,
    IMAGINARY_EDGES,
    LOSS_EDGES,
    RANDOM_IMAGINARY_EDGES,
    RANDOM_REAL_EDGES,
    REAL_EDGES,
    RESIDENCE_EDGES,
    RICHNESS,
)
from foodweb.evolution.counterpart import RandomSpectra, link_probability, random_spectra
from foodweb.evolution.invasion import MODES
from foodweb.evolution.model import evolve
from foodweb.evolution.pair import overdamped_range
from foodweb.evolution.summary import Evolution

__all__ = [
    "EXTINCTION_SIZES",
    "IMAGINARY_EDGES",
    "LOSS_EDGES",
    "MODES",
    "RANDOM_IMAGINARY_EDGES",
    "RANDOM_REAL_EDGES",
    "REAL_EDGES",
    "RESIDENCE_EDGES",
    "RICHNESS",
    "Evolution",
    "RandomSpectra",
    "evolve",
    "link_probability",
    "overdamped_range",
    "random_spectra",
]
