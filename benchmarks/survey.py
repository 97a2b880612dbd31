"""Whole updates by the command, start-up included: against Orekit told the links, ten times the sky, two threads."""

from inputs import nightly_updates, orekit_fits, shared


def main() -> None:
    survey, crowded = shared("data/scenarios/survey"), shared("data/scenarios/survey-10x")
    fits = orekit_fits(survey, 1000)
    orekit_s = sum(seconds for seconds, _ in fits.values())
    nightly_updates(survey, nights=2)  # Compiles the kernels, if need be.
    small, large = nightly_updates(survey), nightly_updates(crowded, ("--threads", 2))
    alone = nightly_updates(crowded, ("--threads", 1))
    print(f"survey: {small.wall_s:.1f} s against {orekit_s:.0f} s for Orekit's {len(fits)} fits", end=", ")
    print(f"{orekit_s / small.wall_s:.1f} times faster (goal: 10)")
    print(
        f"survey-10x: {large.wall_s:.1f} s, {large.wall_s / small.wall_s:.1f} times survey (goal: at most 15)", end=", "
    )
    print(f"{large.peak_mb:.0f} MB (goal: under 2,000)")
    print(f"one thread: {alone.wall_s:.1f} s, so two are {alone.wall_s / large.wall_s:.2f} times faster (goal: 1.7)")


if __name__ == "__main__":
    main()
