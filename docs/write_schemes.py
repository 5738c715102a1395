"""Rewrites the table in schemes.md from the catalogue: python docs/write_schemes.py"""

import re
from pathlib import Path

from solvers.schemes import describe_schemes
from solvers.schemes.scheme import SPACE_OPTIONS

PAGE = Path(__file__).with_name("schemes.md")


def row(scheme: dict) -> str:
    names = ", ".join(f"`{name}`" for name in (scheme["name"], *scheme["aliases"]))
    own = ", ".join(f"`{option}`" for option in scheme["options"] if option not in SPACE_OPTIONS)
    formula = scheme["formula"] and f"`{scheme['formula']}`"
    return f"| {names} | {scheme['summary']} | {formula} | {own} | {scheme['source']} |\n"


def rewritten(page: str) -> str:
    rows = "".join(map(row, describe_schemes()))
    return re.sub(r"(\| scheme \|.*\n.*\n)(\|.*\n)*", lambda table: table[1] + rows, page, count=1)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text("utf-8")), "utf-8")
