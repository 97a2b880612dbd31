"""The accuracy of the draconic-period fit on the paper's two objects, and its search's cost beside its final fit's."""

import sys
from pathlib import Path
from time import process_time

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.radar_passes import CIRCULAR, ECCENTRIC, full_path, observe, root_error_km, roots, search, search_errors

RUNS = 100


def main() -> None:
    for name, case in (("circular", CIRCULAR), ("eccentric", ECCENTRIC)):
        print("{}, no noise: period {:.2f} ms, position {:.3f} km".format(name, *search_errors(case)))
        runs = [observe(case, full_path(case), seed) for seed in range(RUNS)]
        errors = [(*search_errors(case, seed), root_error_km(case, roots(runs[seed])[0])) for seed in range(RUNS)]
        for label, share in (("median", 50), ("95%", 95)):
            figures = np.percentile(errors, share, axis=0)
            print("  {}: period {:.1f} ms, position {:.2f} km, {:.2f} km after the fit".format(label, *figures))
        costs_s = []
        for work in (search, roots):
            began_s = process_time()
            for tracks in runs:
                work(tracks)
            costs_s.append((process_time() - began_s) / RUNS)
        print(f"  the search takes {1e3 * costs_s[0]:.2f} ms, {costs_s[0] / costs_s[1]:.0%} of the whole call")


if __name__ == "__main__":
    main()
