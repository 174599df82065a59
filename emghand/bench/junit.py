"""Scenario results as JUnit XML."""

from collections.abc import Sequence
from xml.etree import ElementTree

from emghand.bench.runner import Result
from emghand.text import printable


def to_junit(results: Sequence[Result], board: str) -> str:
    outcomes = [result.outcome for result in results]
    counts = {"tests": len(results), "failures": outcomes.count("FAIL"), "skipped": outcomes.count("n/a")}
    suite = ElementTree.Element("testsuite", {key: str(n) for key, n in counts.items()}, name=f"emghand bench {board}")
    for result in results:
        case = ElementTree.SubElement(suite, "testcase", name=printable(result.name), classname=board)
        case.set("time", f"{result.seconds:.2f}")
        if result.outcome != "pass":
            tag = "failure" if result.outcome == "FAIL" else "skipped"
            note = ElementTree.SubElement(case, tag, message=printable(result.detail))
            note.text = "\n".join(map(printable, result.log.splitlines()))
    ElementTree.indent(suite)
    return ElementTree.tostring(suite, "unicode", xml_declaration=True) + "\n"
