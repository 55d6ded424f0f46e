"""How time, memory and files grow with the number of cells, and how soon the command answers."""

import subprocess
import timeit

from benchmarks.commands import FMSWEEP, timed_run

SMALL_IMAGE = {"extent": 3, "points": 16, "M": 8}


def sweep(L, radii, seeds):
    return {
        "k": 2,
        "L": L,
        "R": {"from": 4, "to": 40, "count": radii},
        "noise": 0.1,
        "seed": {"count": seeds},
    }


if __name__ == "__main__":
    seconds = min(
        timeit.repeat(lambda: subprocess.run([FMSWEEP, "--help"], capture_output=True, check=True), number=1)
    )
    print(f"--help: {seconds:.2f} s")

    timings = {cells: timed_run(sweep(16, 10, cells // 10), SMALL_IMAGE) for cells in (10_000, 100_000)}
    for cells, timing in timings.items():
        print(
            f"{cells:,} small cells: {timing.whole:.1f} s ({timing.computing:.1f} s from first to last task), "
            f"driver {timing.driver_bytes / 1e6:.0f} MB, a file for {cells / timing.files:.0f} cells"
        )
    few, many = timings.values()
    print(
        f"growth: {many.whole / few.whole:.1f}-fold ({many.computing / few.computing:.1f}-fold from first to last task)"
    )

    for radii, seeds in ((100, 10_000), (1, 1_000_000)):
        timing = timed_run(sweep(150, radii, seeds), {"extent": 3, "points": 201}, stop_at_first_result=True)
        print(
            f"a million cells ({radii} R, {seeds:,} seeds): first result after {timing.first_result:.1f} s, "
            f"driver {timing.driver_bytes / 1e6:.0f} MB"
        )
