"""Numbers and lines as the writers put them."""

from collections.abc import Callable, Iterable
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def spelt(value: float) -> str:
    """The shortest text that reads back as the very same double."""
    return repr(float(value) + 0.0).removesuffix(".0")


def entry_lines(
    rows: NDArray, cols: NDArray, values: NDArray, base: int, spell: Callable[[float], str] = spelt
) -> list[str]:
    """Lines `i j v`, with indices from `base`."""
    entries = zip((rows + base).tolist(), (cols + base).tolist(), values.tolist(), strict=True)
    return [f"{i} {j} {spell(value)}" for i, j, value in entries]


def halved(rows: NDArray, cols: NDArray, values: NDArray) -> NDArray:
    """The entries of the symmetric matrix, in which a pair counts twice."""
    return np.where(rows == cols, values, values / 2)


def save(path: Path, *parts: Iterable[str]) -> None:
    """Write the lines of each part in turn."""
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"{line}\n" for line in chain(*parts))
