"""Carrying the caveats of results into what a study derives from them."""

from collections.abc import Iterable, Mapping

from wrtoolkit.basin.findings import Finding, ranked


def worst_of_each_kind(findings: Iterable[Finding]) -> list[Finding]:
    """Many points of one study say the same thing with other amounts."""
    worst: dict[object, Finding] = {}
    for finding in sorted(ranked(findings), key=lambda each: (-(each.money or 0), -(each.amount or 0))):
        worst.setdefault(_topic(finding), finding)
    return ranked(worst.values())


def by_subject(findings: Mapping[str, Iterable[Finding]]) -> list[Finding]:
    """The findings of several results, each under its result's name unless all of them share it."""
    lists = {subject: worst_of_each_kind(each) for subject, each in findings.items()}
    shared = set.intersection(*({str(finding) for finding in each} for each in lists.values()))
    return ranked(
        finding if str(finding) in shared else finding.about(subject)
        for subject, each in lists.items()
        for finding in each
    )


def beyond(known: Iterable[Finding], findings: Iterable[Finding]) -> list[Finding]:
    """Those of ``findings`` that are not merely one of ``known`` with another amount."""
    topics = {_topic(finding) for finding in known}
    return [finding for finding in findings if _topic(finding) not in topics]


def _topic(finding: Finding) -> object:
    has_data = finding.variable or finding.place or finding.amount or finding.money
    return (finding.kind, finding.variable, finding.years) if has_data else str(finding)
