"""The types that catalog entries load as, where they are not a DataFrame, a mapping of DataFrames or a string.

They are for type annotations and `isinstance`. `docs/library.md` lists the attributes of each that are public.
"""

from flexcast.core.checkpoints import Checkpoints
from flexcast.core.options import RunSettings
from flexcast.core.parallel import Mapped
from flexcast.readers.folder import InputFolder
from flexcast.report.section import Block, Section, Status
from flexcast.simulation.fleet import SimulatedFleet
from flexcast.store.fleet import Store

__all__ = [
    "Block",
    "Checkpoints",
    "InputFolder",
    "Mapped",
    "RunSettings",
    "Section",
    "SimulatedFleet",
    "Status",
    "Store",
]
