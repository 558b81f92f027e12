"""Holds a run's figures against those of an earlier run."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from meternet.errors import BadInput, suggest
from meternet.results import figures, stored
from meternet.results.reading import read_results, without_tables
from meternet.results.records import RunResult
from meternet.results.stored import Results
from meternet.results.summary import summarise
from meternet.spec.load import Plan
from meternet.spec.step_plan import every_step
from meternet.spec.units import DURATION, GROWTH, SHARE

# `dropped` is the link's doing and not the traffic's, and is too small a count to be steady.
_GROWING = ("duration", "p50", "p95", "max", "packets", "bytes", "airtime")
_DEFAULT_SHARES = {"success": 0.0} | dict.fromkeys(_GROWING, 0.2)
_DEFAULT_SLACK_S = 0.05
# A seed fixes the fate of the nth packet, but not which that is. A lost segment costs its target a
# fifth of a second or more, and a lost SYN a second; the slowest target may lose two.
_LOSSY_SLACK_S = {"p50": 0.5, "p95": 2.5, "max": 2.5, "duration": 2.5}


@dataclass(frozen=True)
class Tolerance:
    """How much worse each figure may be, as a share of the baseline's; `success` in points.

    A time that is longer by at most its `slack_s` is never worse.
    """

    shares: Mapping[str, float]
    slack_s: Mapping[str, float]

    @classmethod
    def parse(cls, texts: Iterable[str] = (), lossy: bool = False) -> "Tolerance":
        """Each is `20%`, `500ms` or `FIGURE=20%`. One for a figure wins over one for all."""
        general, own = dict(_DEFAULT_SHARES), {}
        slack_s = dict.fromkeys(figures.TIMES, _DEFAULT_SLACK_S)
        slack_s |= _LOSSY_SLACK_S if lossy else {}
        for text in texts:
            figure, _, amount = (part.strip() for part in text.rpartition("="))
            try:
                if figure and figure not in general:
                    raise ValueError(f"no figure is called {figure!r}; {suggest(figure, general)}")
                if figure:
                    own[figure] = (SHARE if figure == "success" else GROWTH).parse(amount)
                elif amount[-1:].isalpha():
                    slack_s = dict.fromkeys(figures.TIMES, DURATION.parse(amount))
                else:
                    general |= dict.fromkeys(_GROWING, GROWTH.parse(amount))
            except ValueError as error:
                raise BadInput(f"--tolerance {text}: {error}") from None
        return cls(general | own, slack_s)

    def allows(self, figure: str, before: float, after: float) -> bool:
        # Exact, so that a figure at its very limit passes.
        share, old, new = (
            Fraction(value).limit_denominator(10**7)
            for value in (self.shares[figure], before, after)
        )
        if figure == "success":
            return old - new <= share
        slack = Fraction(str(self.slack_s.get(figure, 0)))
        return new - old <= max(old * share, slack)

    def __str__(self) -> str:
        alike: dict[str, list[str]] = {}
        for figure in self.shares:
            alike.setdefault(self.in_words(figure), []).append(figure)
        return "; ".join(f"{', '.join(names)}: {words}" for words, names in alike.items())

    def in_words(self, figure: str) -> str:
        if figure == "success":
            return f"{self.shares[figure] * 100:g} points"
        slack_s = self.slack_s.get(figure)
        return GROWTH.format(self.shares[figure]) + (
            f" or {DURATION.format(slack_s)}" if slack_s else ""
        )


@dataclass(frozen=True)
class Baseline:
    results: Results
    tolerance: Tolerance

    @classmethod
    def open(cls, folder: Path, tolerances: Iterable[str], plan: Plan) -> "Baseline":
        """Refuses a run that says nothing about this plan."""
        results = read_results(folder)
        if results.interrupted or results.problems or results.steps_not_run:
            raise BadInput(f"--baseline {folder} did not run to a sound end: {results.failures[0]}")
        if not any(step.name in results.steps for step in every_step(plan.steps)):
            raise BadInput(
                f"--baseline {folder} has none of this scenario's steps, which are matched by "
                f"name; it has {', '.join(results.steps)}"
            )
        lossy = any(link.dropped for link in results.links.values())
        return cls(results, Tolerance.parse(tolerances, lossy))

    def cautions(self, plan: Plan) -> Iterator[str]:
        steps = {step.name: len(step.targets) for step in every_step(plan.steps)}
        for kind, ours, theirs in (
            ("steps", steps, self.results.steps),
            ("links", plan.network.links, self.results.links),
        ):
            if alone := [n for n in (*ours, *theirs) if (n in ours) != (n in theirs)]:
                yield f"only one of run and baseline has these {kind}: {', '.join(alone)}"
        for name, old in self.results.steps.items():
            if steps.get(name, old.targets) != old.targets:
                yield f"targets of {name}: {steps[name]:,}, but {old.targets:,} in the baseline"
        for failure in self.results.failures[:1]:
            yield f"the baseline failed, so a sound run may look worse than it: {failure}"
        if not self.results.fidelity.ok:
            yield "the machine did not keep up with the baseline, so its figures may be distorted"

    def judge(self, run: RunResult) -> RunResult:
        """With each figure that is too much worse as an unmet expectation."""
        # A run that was cut short has failed already, and its figures are of a part.
        whole = not (run.interrupted or run.steps_not_run)
        worse = self.unmet(without_tables(summarise(run), Path())) if whole else ()
        told = stored.Baseline(str(self.results.folder), str(self.tolerance))
        return replace(run, unmet=(*run.unmet, *worse), baseline=told)

    def unmet(self, run: Results) -> Iterator[str]:
        """Each figure of the run that is worse than the tolerance allows."""
        before = self.results
        for name, step in run.steps.items():
            if old_step := before.steps.get(name):
                yield from self._worse(name, figures.of_step(old_step), figures.of_step(step))
        for name, link in run.links.items():
            if old_link := before.links.get(name):
                label = f"link {name}"
                yield from self._worse(label, figures.of_link(old_link), figures.of_link(link))

    def _worse(self, part: str, before: figures.Figures, after: figures.Figures) -> Iterator[str]:
        for figure in self.tolerance.shares:
            old, new = before.get(figure), after.get(figure)
            if old is None or new is None or self.tolerance.allows(figure, old, new):
                continue
            allowed = self.tolerance.in_words(figure)
            by = ", ".join(filter(None, (figures.change(figure, old, new), f"tolerance {allowed}")))
            was, now = (figures.shown(figure, value) for value in (old, new))
            yield f"{part}: {figure}: the baseline has {was}, measured {now} ({by})"
