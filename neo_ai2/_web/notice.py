"""What the review has made of a recording, as a notice at the top of its finished report."""

import re
from html import escape

from neo_ai2._findings.sweeps import sweeps_text
from neo_ai2._store.reviews import REJECTED
from neo_ai2._store.status import Entry

# The style is inline, since the reports of earlier releases have none for it.
START = (
    '<aside id="review" style="margin: 1rem 0; padding: .6rem 1rem; background: #e8e8e8; '
    'border-left: 4px solid #555; white-space: pre-line">'
)
# The start of the body, with any notice. The beginning of a page may end within the notice.
PLACE = re.compile(rb'<body>(<aside id="review".*?(</aside>|\Z))?', re.DOTALL)


def with_notice(page: bytes, entry: Entry) -> bytes:
    """A report, or its beginning, with the notice that now holds in place of any earlier one."""
    notice = ""
    if entry.review or entry.note:
        lines = "".join(f"<p>{escape(line)}</p>" for line in _explanations(entry))
        notice = f"{START}<strong>Review: {entry.review or 'no decision'}</strong>{lines}</aside>"
    return PLACE.sub(lambda _: f"<body>{notice}".encode(errors="replace"), page, count=1)


def _explanations(entry: Entry) -> list[str]:
    lines = []
    if entry.is_wholly(REJECTED):
        lines.append("Do not use the values on this page, whatever the automatic verdict.")
    else:
        rejected, absent = {*entry.decided(REJECTED)}, {*entry.record.rejected}
        for what, sweeps in (
            ("Rejected, and left out of this page", rejected & absent),
            ("Rejected, but still counted on this page", rejected - absent),
            ("No longer rejected, but still missing from this page", absent - rejected),
        ):
            lines += [f"{what}: {sweeps_text(sorted(sweeps))}."] * bool(sweeps)
    if entry.pending:
        lines.append("This page is out of date until the next run, or “Write corrected results”.")
    return lines + [f"Note: {entry.note}"] * bool(entry.note)
