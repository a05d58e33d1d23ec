"""An investigation's finding as one small page for a ticket."""

from html import escape

from aca_service.analysis.investigation.schemas import Finding
from aca_service.report import bundle
from aca_service.report.incident_page import light_page

_MAIN = "investigation-main.js"


def render_investigation(finding: Finding, scope: str) -> str:
    """`scope` says what was investigated, such as a file's name."""
    sentences = filter(None, (finding.explanation, finding.suspect, finding.basis))
    return light_page(
        _MAIN,
        title=f"{finding.headline} ({scope})",
        summary=f'<p class="note">Investigation of {escape(scope)}</p>'
        f'<div id="preview"><h1>{escape(finding.headline)}</h1>'
        f"<p>{escape(' '.join(sentences))}</p></div>",
        document=finding.model_dump(mode="json"),
        styles=["investigation.css"],
    )


def policy() -> str:
    """The Content-Security-Policy to serve the page with."""
    return bundle.policy(bundle.hashes(bundle.script(_MAIN)))
