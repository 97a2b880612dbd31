"""The application: a catalog of Earth-orbiting objects. `Catalog` is its Python API."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orbkeep_catalog.catalog import Catalog

__all__ = ["Catalog"]


def __getattr__(name: str) -> Any:
    # Cluster workers and `orbkeep --help` import this package too, and need no database.
    if name == "Catalog":
        from orbkeep_catalog.catalog import Catalog

        return Catalog
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
