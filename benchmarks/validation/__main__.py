"""Reproduces the published tables through the service, and prints each figure as `published / computed`.

python -m benchmarks.validation [--url URL] [--write] [NAME ...]
"""

import argparse
from contextlib import nullcontext

from benchmarks.validation.catalogue import PAGE, TABLES
from benchmarks.validation.tables import with_table
from gridstep import Client
from gridstep.local import private_service


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.validation", description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help="only the tables whose names start so, as in varah")
    parser.add_argument("--url", help="a running service to use, in place of a private one")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/validation.md")
    arguments = parser.parse_args()
    for start in arguments.names:
        if not any(name.startswith(start) for name in TABLES):
            parser.error(f"no table's name starts with {start!r}. The tables are {', '.join(TABLES)}.")
    chosen = [name for name in TABLES if name.startswith(tuple(arguments.names) or "")]

    agreements: list[bool] = []
    with nullcontext(arguments.url) if arguments.url else private_service(workers=1) as url, Client(url) as client:
        for name in chosen:
            table = TABLES[name](client)
            print(f"{table.title} [{name}]\n\n{table.markdown()}\n", flush=True)
            agreements += [pair.agrees for pair in table.pairs.values()]
            if arguments.write:
                PAGE.write_text(with_table(PAGE.read_text("utf-8"), name, table), "utf-8")
    print(f"{sum(agreements)} of {len(agreements)} figures agree. docs/validation.md discusses those between stars.")


if __name__ == "__main__":
    main()
