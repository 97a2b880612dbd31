import pytest

from orbkeep_catalog import Catalog
from orbkeep_catalog.folder import URL_VARIABLE
from support.postgres import Postgres


@pytest.fixture(scope="session", autouse=True)
def _no_live_database():
    """A URL in the developer's environment must not lead a test into a real catalog."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv(URL_VARIABLE, raising=False)
        yield


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.close()


@pytest.fixture(params=["sqlite", "postgresql"])
def empty_catalog(request, tmp_path, monkeypatch):
    """On each database in turn."""
    if request.param == "postgresql":
        monkeypatch.setenv(URL_VARIABLE, request.getfixturevalue("postgres").new_database())
    with Catalog.create(tmp_path / "catalog", use_database_url=True) as catalog:
        yield catalog
