"""What the reproductions share: their flags, tables and figures."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure


def main(parts, description):
    """Run the `parts` named on the command line, or all. Each takes the parsed flags."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; the default is all")
    parser.add_argument("--quick", action="store_true", help="far fewer macroreplications")
    parser.add_argument("--workers", type=int, default=-1, help="the default is all cores")
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where figures go")
    flags = parser.parse_args()
    flags.runs = lambda full, quick=2: quick if flags.quick else full
    if unknown := set(flags.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}; choose from {', '.join(parts)}")
    for name in flags.parts or parts:
        print(f"\n## {parts[name].__doc__.splitlines()[0]}\n", flush=True)
        parts[name](flags)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def panels(columns, rows=1):
    figure = Figure(figsize=(max(5.2 * columns, 7), 4.4 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def save(figure, flags, name):
    flags.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(flags.out / f"{name}.png", dpi=90)
    print(f"\nWrote {flags.out / name}.png", flush=True)
