"""Outside data and tools, which are not part of the repository."""

import os
from pathlib import Path

import pytest

ROOT = Path(os.environ.get("ORBKEEP_SHARED") or Path(__file__).parents[3] / "shared")


def shared_path(relative):
    path = ROOT / relative
    if not path.exists():
        reason = f"{relative} is not in the shared folder beside the checkout (or in ORBKEEP_SHARED)"
        (pytest.fail if os.environ.get("ORBKEEP_REQUIRE_ALL") else pytest.skip)(reason)
    return path
