"""Counts the floating-point operations that a command executes."""

import re
import subprocess
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path

# In objdump's listing of x86-64: the address, the operation, packed or scalar, single or double, and the operands.
ARITHMETIC = re.compile(
    r"^ *([0-9a-f]+):\tv?(fn?m(?:add|sub)+\d{3}|h?(?:add|sub)+|mul|div|sqrt)([ps])([sd]) +(.*)$", re.MULTILINE
)
BITS = {"s": 32, "d": 64}


@cache
def listed_operations(binary: Path) -> dict[int, tuple[int, int]]:
    """For each address that computes, the bits of its numbers and the operations of one execution."""
    command = ["objdump", "--disassemble", "--no-show-raw-insn", str(binary)]
    listing = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    listed = {}
    for address, operation, shape, precision, operands in ARITHMETIC.findall(listing):
        register = 512 if "%zmm" in operands else 256 if "%ymm" in operands else 128
        lanes = register // BITS[precision] if shape == "p" else 1
        listed[int(address, 16)] = (BITS[precision], lanes * (2 if operation.startswith("f") else 1))
    return listed


def executions(profile: str, binary: Path) -> Iterator[tuple[int, int]]:
    """The addresses of the binary in a Callgrind profile, each with how often it ran."""
    lines, inside = iter(profile.splitlines()), False
    for line in lines:
        if line.startswith("ob="):
            inside = Path(line.removeprefix("ob=")) == binary
        elif line.startswith("calls="):
            next(lines)  # It holds the cost of the whole call, which the callee lists again.
        elif inside and line.startswith("0x"):
            address, count = line.split()
            yield int(address, 16), int(count)


def operations(command: list[str]) -> Counter[int]:
    """The additions, multiplications, divisions and roots that a command executes, by the bits of their numbers."""
    binary = Path(command[0]).resolve()
    listed, total = listed_operations(binary), Counter[int]()
    with tempfile.NamedTemporaryFile("r") as profile:
        flags = ["--dump-instr=yes", "--dump-line=no", "--compress-pos=no", "--compress-strings=no"]
        valgrind = ["valgrind", "--tool=callgrind", f"--callgrind-out-file={profile.name}", *flags]
        subprocess.run([*valgrind, *command], check=True, capture_output=True)
        for address, count in executions(Path(profile.name).read_text(), binary):
            if address in listed:
                bits, each = listed[address]
                total[bits] += count * each
    if not total:
        raise RuntimeError(f"no arithmetic was found in {binary}: the count knows only x86-64")
    return total
