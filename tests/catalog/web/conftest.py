import pytest

from support.eventful import eventful_catalog


@pytest.fixture(scope="session")
def eventful(tmp_path_factory):
    with eventful_catalog(tmp_path_factory.mktemp("web") / "site") as catalog:
        yield catalog
