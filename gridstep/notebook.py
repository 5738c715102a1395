"""How a notebook shows verdicts, jobs and plots. Colours are inherited or translucent, to suit any theme."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape

from gridstep.problems import Json
from gridstep.reports import Line, job_lines, shown, skipped_lines, study_grid, verdict_lines

_COLOURS = {"stable": "#2da44e", "succeeded": "#2da44e", "marginal": "#d4a72c"} | dict.fromkeys(
    ("unstable", "ill_posed", "failed"), "#e5534b"
)
_LEFT = 'style="text-align:left;vertical-align:top"'


def verdict_html(verdict: Json) -> str:
    lines = _lines([*verdict_lines(verdict), *skipped_lines(verdict)])
    return _card("Verdict", verdict["verdict"], f"<p>{_text(verdict['summary'])}</p>{lines}")


def job_html(job: Json) -> str:
    body = _lines(job_lines(job))
    if grid := study_grid(job):
        header = "".join(f"<th>{_text(name)}</th>" for name in grid.header)
        rows = ("".join(f"<td>{_text(shown(cell))}</td>" for cell in row) for row in grid.rows)
        body += f"<table><tr>{header}</tr>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
    return _card(f"Job {job['id']}", job["status"], body) + (verdict_html(job["verdict"]) if job.get("verdict") else "")


def image_html(data: bytes, format: str) -> str:
    media = "svg+xml" if format == "svg" else escape(format)
    return f'<img alt="Plot" style="max-width:100%" src="data:image/{media};base64,{b64encode(data).decode()}">'


def _text(words: str) -> str:
    return escape(words, quote=False)


def _lines(lines: Iterable[Line]) -> str:
    rows = (f"<tr><th {_LEFT}>{label}</th><td {_LEFT}>{_text(text)}</td></tr>" for label, text in lines)
    return f"<table>{''.join(rows)}</table>"


def _card(title: str, state: str, body: str) -> str:
    # The classes keep MathJax from typesetting a user's dollar signs.
    style = f"border-left:4px solid {_COLOURS.get(state, '#8888')};padding:0 0.8em;margin:0.5em 0"
    return (
        f'<div class="tex2jax_ignore mathjax_ignore" style="{style}">'
        f"<strong>{_text(title)}: {_text(state.replace('_', '-'))}</strong>{body}</div>"
    )
