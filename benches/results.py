"""The measurements of one benchmark, summed up over repeats and kept as JSON."""

import json
import os
import platform
import re
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from statistics import median

from measure import Usage, in_turn
from prediction import Profile
from tools import Case, Run

MIB = 1 << 20


def machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    gibibytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / (1 << 30)
    cores = len(os.sched_getaffinity(0))
    return f"{model[1] if model else platform.machine()}, {cores} cores, {gibibytes:.0f} GiB"


@dataclass
class Results:
    # Only runs whose output was right.
    runs: dict[Case, list[Run]] = field(default_factory=dict)
    failures: dict[Case, str] = field(default_factory=dict)

    def __contains__(self, case: Case) -> bool:
        return case in self.runs and case not in self.failures

    def steps(self, case: Case) -> list[Usage]:
        """Medians, but the highest peaks: a budget holds only if it always does."""
        return [
            replace(
                in_turn(repeats),
                wall=median(usage.wall for usage in repeats),
                cpu=median(usage.cpu for usage in repeats),
                written=round(median(usage.written for usage in repeats)),
            )
            for repeats in zip(*(run.steps for run in self.runs[case]), strict=True)
        ]

    def usage(self, case: Case) -> Usage:
        """Shares, and then parts, run side by side on a cluster, so of their wall times only the slowest count."""
        steps = self.steps(case)
        wall = sum(max((step.wall for step in stage), default=0) for stage in self.stages(case))
        return replace(in_turn(steps), wall=wall)

    def stages(self, case: Case) -> list[list[Usage]]:
        """The steps that may run at once: the shares, the preparation, the parts and the join, or else each alone."""
        steps, shares = self.steps(case), case.shares
        if not case.parts:
            return [[step] for step in steps]
        return [steps[:shares], steps[shares : shares + 1], steps[shares + 1 : -1], steps[-1:]]

    def profile(self, case: Case) -> Profile | None:
        """That of the run with the median work."""
        profiles = sorted((run.profile for run in self.runs[case] if run.profile), key=lambda profile: profile.work)
        return profiles[len(profiles) // 2] if profiles else None

    def phases(self, case: Case) -> dict[str, float]:
        runs = self.runs[case]
        return {name: median(run.phases.get(name, 0) for run in runs) for name in runs[0].phases}

    def save(self, path: Path) -> None:
        cases = [
            {
                "case": asdict(case),
                "runs": [asdict(run) for run in self.runs.get(case, [])],
                "failure": self.failures.get(case),
            }
            for case in {**self.runs, **self.failures}
        ]
        path.write_text(json.dumps({"machine": machine(), "cases": cases}, indent=1) + "\n")

    def load(self, path: Path) -> None:
        for entry in json.loads(path.read_text())["cases"]:
            if not entry["failure"]:
                self.runs.setdefault(Case(**entry["case"]), []).extend(
                    Run(
                        [Usage(**step) for step in run["steps"]],
                        run["digests"] and tuple(run["digests"]),
                        run["phases"],
                        run["profile"] and Profile(**run["profile"]),
                        run["verified"],
                    )
                    for run in entry["runs"]
                )
