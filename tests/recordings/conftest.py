import numpy as np
import pytest

from emghand.recordings.options import ReadOptions
from emghand.recordings.reading import read_recording


@pytest.fixture
def read(tmp_path):
    """Saves text, bytes or a list of lines, and reads it back."""

    def read(content, name="a.csv", **options):
        if isinstance(content, list):
            content = "".join(f"{line}\n" for line in content)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, ReadOptions(**options))

    return read


@pytest.fixture(scope="session")
def counts():
    """300 samples of three 10-bit channels."""
    return np.random.default_rng(0).integers(0, 1024, (300, 3))


@pytest.fixture(scope="session")
def rows(counts):
    """Formats each sample: a, b and c are its channels, n its number, t its time at 500 Hz and g its gesture."""

    def rows(template, **more):
        return [
            template.format(
                a=a,
                b=b,
                c=c,
                n=n,
                t=n / 500,
                g=("rest", "fist", "paper")[n // 100],
                **{k: f(n) for k, f in more.items()},
            )
            for n, (a, b, c) in enumerate(counts.tolist())
        ]

    return rows
