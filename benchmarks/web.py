"""How long the catalog's page and its plots take at 20,000 objects, as a ratio to `Catalog.objects()`."""

import tempfile
import time
from collections.abc import Callable
from functools import partial

from store import known_objects

from orbkeep_catalog import Catalog
from orbkeep_catalog.web.app import create_app

ROUNDS = 5
PLOTS = ("shapes", "planes", "belt")
# In the order that a browser would ask, from a server that has seen none of them.
VISITS = {
    "the page, first after an update": ["/objects"],
    "its three plots, first after an update": [f"/objects/{name}.png" for name in PLOTS],
    "sorted, at the last page": ["/objects?sort=-a_km&page=400"],
    "a search": ["/objects?q=12"],
    "its three plots": [f"/objects/{name}.png?q=12" for name in PLOTS],
    "an object's page": ["/objects/123"],
}


def processor_s(work: Callable[[], object]) -> float:
    began_s = time.process_time()
    work()
    return time.process_time() - began_s


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, Catalog.create(scratch) as catalog:
        catalog.import_objects(*known_objects(20_000))
        rounds = []
        for _ in range(ROUNDS):
            client = create_app(catalog).test_client()
            assert client.get("/review").status_code == 200
            visits = [sum(processor_s(partial(client.get, path)) for path in paths) for paths in VISITS.values()]
            rounds.append([processor_s(catalog.objects), *visits])
    best_s = [min(times_s) for times_s in zip(*rounds, strict=True)]
    for name, time_s in zip(("Catalog.objects()", *VISITS), best_s, strict=True):
        print(f"{name:<40}{time_s:6.3f} s {time_s / best_s[0]:6.2f} times")


if __name__ == "__main__":
    main()
