"""Computes our value for each claim of the papers, and holds docs/papers.md to the outcome.

Exits 1 if a verdict is not borne out, or if the page's tables list other claims or verdicts.
"""

import argparse
import re
import sys

from papers import adorjan, chander, kastner, lesica, ozuysal
from papers.claim import Claim
from papers.program import ROOT, program

PAGE = ROOT / "docs" / "papers.md"
PAPERS = {
    "ozuysal": ozuysal.claims,
    "adorjan": adorjan.claims,
    "kastner": kastner.claims,
    "lesica": lesica.claims,
    "chander": chander.claims,
}
HEADING = ["claim", "paper", "ours", "config", "verdict"]


def table(claims: list[Claim]) -> str:
    rows = [HEADING, ["---"] * len(HEADING)]
    for claim in claims:
        config = f"`{claim.config}`" if claim.config else "none: `analyze`"
        rows.append([claim.text, claim.paper, claim.ours, config, claim.verdict.value])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def without_our_values(text: str) -> list[list[str]]:
    """A table's other cells. Spikes, and so our last digits, differ between processors."""
    ours = HEADING.index("ours")
    rows = [line.split(" | ") for line in text.splitlines()]
    return [row[:ours] + row[ours + 1 :] for row in rows]


def find_table(page: str, paper: str) -> slice:
    found = re.search(f"<!-- claims: {paper} -->\n(.*?)<!-- end -->", page, re.DOTALL)
    if not found:
        raise SystemExit(f"{PAGE} has no markers for the table `{paper}`")
    return slice(*found.span(1))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinsweep", help="the program to run")
    parser.add_argument("--write", action="store_true", help="rewrite the page's tables")
    parser.add_argument("--paper", choices=PAPERS, help="only this paper's claims")
    options = parser.parse_args()

    page, problems = PAGE.read_text(encoding="utf-8"), []
    with program(options.kinsweep) as kinsweep:
        for paper in [options.paper] if options.paper else PAPERS:
            place = find_table(page, paper)
            claims = list(PAPERS[paper](kinsweep))
            computed = table(claims)
            print(computed, flush=True)
            problems += [
                f"{claim.text}: {claim.ours} is at odds with the verdict {claim.verdict.value}"
                for claim in claims
                if not claim.bears_out_verdict()
            ]
            if options.write:
                page = page[: place.start] + computed + page[place.stop :]
            elif without_our_values(page[place]) != without_our_values(computed):
                problems.append(f"the table `{paper}` in {PAGE} is out of date; use --write")

    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    if options.write and not problems:
        PAGE.write_text(page, encoding="utf-8")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
