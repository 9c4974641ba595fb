"""Prints the tables of docs/rooms.md, from speech and music that you have downloaded."""

import argparse
from pathlib import Path

from scenes import read
from tables import TABLES, Bench


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/ubssd"))
    parser.add_argument(
        "--voices", type=Path, nargs="+", required=True, help="dry speech of 10 s or more, a file a voice"
    )
    parser.add_argument("--pieces", type=Path, nargs="*", default=[], help="music of 20 s or more")
    parser.add_argument(
        "--recordings",
        type=Path,
        nargs="*",
        default=[],
        help="folders of WAV files: the dry talkers have src or source in their names, and the rest are microphones",
    )
    parser.add_argument("--rooms", type=int, default=5, help="the rooms for each row")
    parser.add_argument("--tables", nargs="+", choices=list(TABLES), default=list(TABLES))
    options = parser.parse_args()
    if len(options.voices) < 3:
        parser.error("--voices needs three files or more")
    voices, pieces = [read(path)[:, 0] for path in options.voices], [read(path) for path in options.pieces]
    bench = Bench(options.binary.resolve(), voices, pieces, options.recordings, options.rooms)
    for name in options.tables:
        for place, row in enumerate(TABLES[name](bench)):
            print("| " + " | ".join(map(str, row)) + " |", flush=True)
            if place == 0:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    main()
