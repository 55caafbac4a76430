"""A result as one HTML page, with no script and nothing to fetch."""

import base64
import io
import json
from dataclasses import replace
from html import escape

import matplotlib.pyplot as plt

from ..records.json_format import to_dict
from ..records.record import Record, html_table
from .result import plot_result

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em;
       color: #1b1b1b; background: white; overflow-wrap: break-word }
h1, h2 { font-size: 1.15em; margin-top: 1.8em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25em 1.5em .25em 0; border-bottom: 1px solid #ddd }
img { max-width: 100% }
</style>"""


def report(result: Record) -> str:
    parts = [_HEAD, f"<title>EqGPT: {escape(result.stated)}</title>", "<h1>EqGPT report</h1>"]
    equations: list[Record] = [replace(result, coupled=()), *result.coupled]
    for each in equations:
        parts += _equation(each)
    record = to_dict(result)
    settings = [(name, json.dumps(x, ensure_ascii=False)) for name, x in record["settings"].items()]
    seconds = [(stage, f"{time:.2f}") for stage, time in result.seconds.items()]
    parts += ["<h2>Settings</h2>", html_table([("setting", "value"), *settings])]
    parts += ["<h2>Time</h2>", html_table([("stage", "seconds"), *seconds])]
    return "\n".join([*parts, "</html>\n"])


def _equation(result: Record) -> list[str]:
    parts = [_picture(result)] if result.diagnostics is not None else []
    parts.append(result._repr_html_())
    if result.alternatives:
        rows = [
            (other.equation, f"{other.score:.4g}", "yes" if other.rival else "no")
            for other in result.alternatives
        ]
        header = ("equation", "score (higher is better)", "rival")
        parts += ["<h2>Runners-up</h2>", html_table([header, *rows])]
    if expanded := result.expanded:
        code = [("for", "text"), ("people", result.equation)]
        code += [("sympy", expanded), ("LaTeX", result.latex)]
        parts += ["<h2>To copy</h2>", html_table(code)]
    return parts


def _picture(result: Record) -> str:
    figure, png = plot_result(result), io.BytesIO()
    try:
        figure.savefig(png, format="png", dpi=180)
    finally:
        plt.close(figure)
    return (
        '<img alt="The solution on the samples, what it leaves of them, and '
        'how far the runners-up are behind" '
        f'src="data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}">'
    )
