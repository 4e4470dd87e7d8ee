"""Flexibility you can promise, from meter and thermostat exports.

The public surface is `flexcast.api`, `flexcast.errors`, `flexcast.datasets` and `flexcast.types`, each with its
`__all__`. Every other module is private. `docs/library.md` says what that promises.
"""

from flexcast.compat import paths as _paths

__all__ = ["__version__", "api", "datasets", "errors", "types"]
__version__ = "0.3.0"

_paths.install()
