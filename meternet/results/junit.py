"""A run as JUnit XML: a test for each step, and one for the run as a whole."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from meternet.results.stored import Results

WHOLE_RUN = "the run as a whole"
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def of_run(run: Results) -> bytes:
    suite = Element("testsuite", name=run.name, time=f"{run.duration_s:.3f}")
    properties = SubElement(suite, "properties")
    for name, value in (("seed", run.seed), ("results", run.folder.absolute())):
        SubElement(properties, "property", name=name, value=str(value))
    for step in run.steps.values():
        case = _case(suite, step.name, step.duration_s)
        _outcome(case, "failure", step.unmet)
        _output(case, step.stdout or "", step.stderr or "")
    for name in run.steps_not_run:
        _outcome(_case(suite, name), "skipped", ["the run ended before this step"])
    whole = _case(suite, WHOLE_RUN)
    stopped = [*(["the run was interrupted"] if run.interrupted else []), *run.problems]
    _outcome(whole, "error" if stopped else "failure", [*stopped, *run.unmet])
    _output(whole, "\n".join((*run.cautions, *run.fidelity.warnings, *run.fidelity.unmeasured)))
    return _document(suite)


def of_refusal(name: str, message: str) -> bytes:
    """For a run that has no results."""
    suite = Element("testsuite", name=name, time="0")
    _outcome(_case(suite, WHOLE_RUN), "error", message.splitlines())
    return _document(suite)


def _case(suite: Element, name: str, duration_s: float = 0.0) -> Element:
    owner = suite.attrib["name"]
    return SubElement(suite, "testcase", classname=owner, name=name, time=f"{duration_s:.3f}")


def _outcome(case: Element, tag: str, reasons: Sequence[str]) -> None:
    if reasons:
        SubElement(case, tag, message=reasons[0]).text = "\n".join(reasons)


def _output(case: Element, stdout: str, stderr: str = "") -> None:
    for tag, text in (("system-out", stdout), ("system-err", stderr)):
        if text:
            SubElement(case, tag).text = text


def _document(suite: Element) -> bytes:
    tags = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    suite.attrib |= {count: str(len(list(suite.iter(tag)))) for count, tag in tags.items()}
    root = Element("testsuites")
    root.append(suite)
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    # XML has no way to write these, not even as references.
    text = _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], text)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()
