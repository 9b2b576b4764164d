"""Numbers kept in a scratch file, where a day's worth would not fit in memory."""

from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from nocistation.model.errors import NocistationError


class Spool:
    """Rows of `width` numbers, or single ones. The file goes when its folder does."""

    def __init__(self, folder: Path | None, dtype: DTypeLike = np.float64, width: int = 0) -> None:
        with NamedTemporaryFile(dir=folder, delete=False) as file:
            self.path = Path(file.name)
        self._row = np.dtype((dtype, (width,)) if width else dtype)
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def append(self, rows: ArrayLike) -> None:
        values = np.ascontiguousarray(rows, self._row.base)
        try:
            with self.path.open("ab") as file:
                file.write(values.tobytes())
        except OSError as error:
            raise NocistationError(
                f"{self.path.parent}: {error.strerror}; set TMPDIR to a disk with more room"
            ) from None
        self._length += len(values)

    def between(self, start: int, stop: int) -> NDArray[Any]:
        count = min(stop, self._length) - start
        return np.fromfile(self.path, self._row, count, offset=start * self._row.itemsize)

    def at(self, row: int) -> float:
        return float(self.between(row, row + 1)[0])
