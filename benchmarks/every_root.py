"""Whether the searches find the true orbit on random Keplerian triples, and whether brute force finds any other."""

import sys
from pathlib import Path

import numpy as np

from orbkeep_plugins.iod import slant_range, triangulation_gauss
from orbkeep_plugins.iod.lines import lines_of_sight

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.brute_force import brute_force_roots, missed
from support.triples import ground_triple, space_triple

FROM_GROUND, FROM_ORBIT, BY_BRUTE_FORCE = 10_000, 1000, 300
FOUND_M_S = 0.1


def main() -> None:
    rng = np.random.default_rng(2014)
    ground = [ground_triple(rng) for _ in range(FROM_GROUND)]
    space = [space_triple(rng) for _ in range(FROM_ORBIT)]
    for name, method, triples in (
        ("triangulation-gauss", triangulation_gauss, ground),
        ("slant-range", slant_range, space),
    ):
        roots = [method.keplerian_roots(lines_of_sight(*triple.arrays)) for triple in triples]
        found = sum(triple.miss_m_s(states) < FOUND_M_S for triple, states in zip(triples, roots, strict=True))
        several = sum(len(states) > 1 for states in roots)
        print(f"{name}: the true orbit in {found:,} of {len(triples):,} triples; {several:,} have several roots")

    lost = reached = total = 0
    for triple in ground[:BY_BRUTE_FORCE]:
        lines = lines_of_sight(*triple.arrays)
        ours, theirs = triangulation_gauss.keplerian_roots(lines), brute_force_roots(lines)
        lost += bool(missed(ours, theirs))
        reached, total = reached + len(ours) - len(missed(theirs, ours)), total + len(ours)
    print(
        f"brute force: a further root in {lost} of {BY_BRUTE_FORCE} triples; it finds {reached} of the mesh's {total}"
    )


if __name__ == "__main__":
    main()
