"""The one way in for recordings. docs/formats.md says what is read, and how each guess is made.

1. A format gives a table: `formats/`.
2. The table's columns get roles, and with any labels kept beside it that makes a recording: `roles/`.
3. The result is checked: `muscle_check.py`.
"""

import contextlib
import gzip
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from emghand.errors import InputError
from emghand.recordings.folders import list_files
from emghand.recordings.formats.by_content import read_table
from emghand.recordings.formats.file_bytes import open_source
from emghand.recordings.formats.in_memory import table_of
from emghand.recordings.limits import MAX_VALUES, NoSamples, Unreadable
from emghand.recordings.muscle_check import muscle_warnings
from emghand.recordings.options import ReadOptions, options_from
from emghand.recordings.recording import Recording
from emghand.recordings.roles.assign_roles import assign_roles
from emghand.recordings.roles.column_behaviour import count_changes
from emghand.recordings.roles.label_columns import settle_rest, without_skipped
from emghand.recordings.roles.label_files import SUFFIXES, Legend, Prompts, read_label_file, with_labels_beside
from emghand.recordings.roles.other_shapes import rearrange
from emghand.recordings.roles.path_names import Named, read_names
from emghand.recordings.roles.table_to_recording import check_enough, to_recording
from emghand.recordings.table import Table, listed
from emghand.text import REST


def read_recordings(
    paths: Path | str | Sequence[Path | str], options: ReadOptions | None = None, **given: Any
) -> list[Recording]:
    """The recordings in these files and folders, read as one set. The keywords are fields of `ReadOptions`."""
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    return _read_set(list_files([*map(Path, paths)]), options_from(options, given))


def read_recording(path: Path | str, options: ReadOptions | None = None, **given: Any) -> Recording:
    return _read_set([Path(path)], options_from(options, given))[0]


def read_array(
    samples: ArrayLike,
    labels: ArrayLike | None = None,
    rate: float | None = None,
    repetitions: ArrayLike | None = None,
    **given: Any,
) -> Recording:
    """`samples` is time x channels. The labels and repetitions have one for each sample, as names or numbers."""
    options = options_from(None, given | {"rate": rate})
    with _explaining(name := "the array"):
        check_enough(table := table_of(samples, labels, repetitions))
        return _checked([to_recording(name, table, assign_roles([table], options)[0], options)], options)[0]


def _read_set(paths: list[Path], options: ReadOptions) -> list[Recording]:
    files, beside = _apart_from_label_files(paths, options)
    tables, recordings = _read_tables(files, options), list[Recording]()
    names = read_names(files := [*tables], options.rest_label)
    with _explaining(files[0] if len(files) == 1 else f"the recordings, such as {files[0]}"):
        roles = assign_roles([*tables.values()], options, labelled=all(named.gesture for named in names))
    for path, named in zip(files, names, strict=True):
        with _explaining(path) as name:  # each table is let go as soon as it has been used
            recording = to_recording(name, tables.pop(path), roles.pop(0), options)
        recording = with_labels_beside(recording, path, named.gesture, beside, options)
        recordings.append(_in_order_of(recordings[0] if recordings else recording, _with_names(recording, named)))
    return _checked(recordings, options)


def _read_tables(files: list[Path], options: ReadOptions) -> dict[Path, Table]:
    tables, empty, values = dict[Path, Table](), list[str](), 0
    for path in files:
        with _explaining(path):
            try:
                with open_source(path) as source:
                    check_enough(table := read_table(source, options))
            except NoSamples:
                if len(empty := [*empty, path.name]) == len(files):
                    raise
                continue
            rearrange(tables.setdefault(path, table), options)
        if (values := values + len(table) * sum(column.is_open for column in table.columns)) > MAX_VALUES:
            raise InputError(f"Together, the recordings are over the limit of {MAX_VALUES:,} values. Use fewer.")
    next(iter(tables.values())).warnings += [f"Passed over, for holding no samples: {listed(empty)}."] * bool(empty)
    return tables


def _checked(recordings: list[Recording], options: ReadOptions) -> list[Recording]:
    first, *others = settle_rest(without_skipped(recordings, options), options)
    with np.errstate(all="ignore"):
        doubts = muscle_warnings([first, *others])
    return [replace(first, warnings=(*first.warnings, *doubts)) if doubts else first, *others]


def _apart_from_label_files(paths: list[Path], options: ReadOptions) -> tuple[list[Path], list[Legend | Prompts]]:
    given = [read_label_file(options.labels, options.encoding, sure=True)] if options.labels else []
    texts = [path for path in paths if len(paths) > 1 and path.suffix.lower() in SUFFIXES]
    texts += sorted({one for folder in {path.parent for path in texts} for one in folder.glob("*.json")} - {*paths})
    found = {path: read_label_file(path, options.encoding) for path in texts}
    files = [path for path in paths if not found.get(path) and not (options.labels and path == options.labels)]
    if not files:
        raise InputError(f"{paths[0]} holds labels, and there is no recording with it. Name the recording too.")
    if given and isinstance(given[0], Prompts) and len(files) > 1:
        raise InputError("--labels gives the prompts of one recording. For several, name each one's NAME_labels.csv.")
    return files, list(filter(None, [*given, *found.values()]))


@contextlib.contextmanager
def _explaining(path: Path | str) -> Iterator[str]:
    name = os.fsencode(path).decode(errors="replace")
    try:
        with np.errstate(all="ignore"):  # absurd values overflow on their way to being refused or left out
            yield name
    except Unreadable as error:
        raise InputError(f"Cannot read {name}: {error}") from error
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"Cannot read {name}: its gzip data is truncated or damaged. Copy it again.") from error
    except UnicodeError as error:
        raise InputError(f"Cannot read {name}: it is not in that encoding. Correct --encoding.") from error
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check its name and permissions.") from error
    except MemoryError as error:
        raise InputError(f"Cannot read {name}: it does not fit in memory. Split it.") from error


def _with_names(recording: Recording, named: Named) -> Recording:
    """Fill in from the path whatever the columns did not give."""
    same, taken = np.zeros(len(recording), np.int32), []
    if named.gesture and recording.labels is None:
        recording = replace(recording, gestures=(named.gesture,), labels=same)
        taken.append(f"gesture {named.gesture}")
    if named.repetition is not None and recording.repetitions is None and _each_grip_once(recording):
        recording = replace(recording, repetitions=same + named.repetition)
        taken.append(f"repetition {named.repetition}")
    if named.person and recording.person is None:
        recording = replace(recording, people=(named.person,), person=same)
        taken.append(f"person {named.person}")
    return replace(recording, notes=(*recording.notes, f"From its path: {', '.join(taken)}.")) if taken else recording


def _each_grip_once(recording: Recording) -> bool:
    """A file that repeats a grip holds several repetitions, whatever its name says."""
    labels = recording.labels
    grips = [code for code, name in enumerate(recording.gestures) if name != REST]
    return labels is None or all(count_changes(np.r_[False, labels == code, False]) == 2 for code in grips)


def _in_order_of(first: Recording, recording: Recording) -> Recording:
    if (ordered := recording.in_order_of(first.channel_names)) is recording:
        return recording
    return replace(ordered, warnings=(*recording.warnings, f"Its channels are put in the order of {first.name}."))
