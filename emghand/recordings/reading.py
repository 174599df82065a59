"""The one way in for recordings. docs/formats.md says what is read, and how each guess is made."""

import gzip
import os
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emghand.errors import InputError
from emghand.recordings.assembly import assemble
from emghand.recordings.folders import list_files
from emghand.recordings.formats.by_content import read_table
from emghand.recordings.formats.file_bytes import open_source
from emghand.recordings.limits import MAX_VALUES, Unreadable
from emghand.recordings.options import ReadOptions
from emghand.recordings.recording import Recording
from emghand.recordings.roles.column_behaviour import count_changes
from emghand.recordings.roles.label_columns import settle_rest
from emghand.recordings.roles.path_names import Named, read_names
from emghand.recordings.vocabulary import plain
from emghand.text import REST


def read_recordings(paths: Sequence[Path], options: ReadOptions | None = None) -> list[Recording]:
    """The recordings in these files and folders, read as one set."""
    return _read_set(list_files(paths), options or ReadOptions())


def read_recording(path: Path | str, options: ReadOptions | None = None) -> Recording:
    return _read_set([Path(path)], options or ReadOptions())[0]


def _read_set(files: list[Path], options: ReadOptions) -> list[Recording]:
    recordings, values = [], 0
    for path, named in zip(files, read_names(files, options.rest_label), strict=True):
        recordings.append(_with_names(_read_file(path, options), named))
        values += recordings[-1].samples.size
        if values > MAX_VALUES:
            raise InputError(f"Together, the recordings are over the limit of {MAX_VALUES:,} values. Use fewer.")
    return settle_rest([_in_order_of(recordings[0], recording) for recording in recordings], options)


def _read_file(path: Path, options: ReadOptions) -> Recording:
    name = os.fsencode(path).decode(errors="replace")
    try:
        # Absurd values overflow on their way to being refused or left out.
        with open_source(path) as source, np.errstate(all="ignore"):
            return assemble(name, read_table(source, options), options)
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
    """The same channel names in another order are the same sensors."""
    wanted, names = ([plain(name) for name in each.channel_names] for each in (first, recording))
    if names == wanted or sorted(names) != sorted(wanted) or len(set(names)) < len(names):
        return recording
    return replace(
        recording,
        samples=np.ascontiguousarray(recording.samples[:, [names.index(name) for name in wanted]]),
        channel_names=first.channel_names,
        warnings=(*recording.warnings, f"Its channels are put in the order of {first.name}."),
    )
