"""Reads EDF, EDF+, BDF and BDF+ with edfio."""

import warnings
from collections.abc import Sequence
from typing import Any

import edfio
import numpy as np

from emghand.recordings.formats.file_bytes import Source
from emghand.recordings.limits import MAX_VALUES, Unreadable, check_shape, too_large
from emghand.recordings.options import ReadOptions
from emghand.recordings.table import Column, Table, listed
from emghand.recordings.vocabulary import is_gesture, is_rest, plain, role_of, words
from emghand.text import REST

BDF_MARK = b"\xffBIOSEMI"


def read_edf(source: Source, options: ReadOptions) -> Table:
    is_bdf = source.head.startswith(BDF_MARK)
    if source.size > MAX_VALUES * (3 if is_bdf else 2):
        raise too_large(f"{MAX_VALUES:,} values")
    with warnings.catch_warnings(record=True, action="always") as caught:
        edf = (edfio.read_bdf if is_bdf else edfio.read_edf)(source.file.read(), header_encoding="latin-1")
        if not edf.is_continuous:
            raise Unreadable("it is discontinuous (EDF+D). Export each continuous part as its own file.")
        table = _table_of(edf.signals, options)
        _add_annotations(table, edf.annotations, options)
    table.notes.insert(0, f"Read as {'BDF' if is_bdf else 'EDF'}, in physical units.")
    table.warnings += dict.fromkeys(str(w.message) for w in caught or [] if w.category is UserWarning)
    return table


def _table_of(signals: Sequence[Any], options: ReadOptions) -> Table:
    if not signals:
        raise Unreadable("it has annotations but no signals. Choose the file that holds the samples.")
    asked = [signal for signal in signals if plain(signal.label) in map(plain, options.channels)]
    emg = [signal for signal in signals if {"emg", "semg"} & set(words(signal.label))]
    rate = max(signal.sampling_frequency for signal in asked or emg or signals)
    kept = [signal for signal in signals if signal.sampling_frequency == rate]
    check_shape(len(kept[0].digital), len(kept))
    table = Table([Column(signal.label, signal.data) for signal in kept], rate=float(rate))
    for column, signal in zip(table.columns, kept, strict=True):
        if emg and any(signal is other for other in emg):
            column.role = "channel"
        elif role_of(signal.label) in (None, "channel"):
            column.role = "other" if emg else "channel"
    if others := [signal.label for signal in signals if signal.sampling_frequency != rate]:
        table.warnings.append(f"Left out for not being at {rate:g} Hz: {listed(others)}.")
    return table


def _add_annotations(table: Table, annotations: Sequence[Any], options: ReadOptions) -> None:
    """An annotation labels its duration. Without durations, each lasts until the next, if rest is among them."""
    timed = [note for note in annotations if note.duration]
    texts = list(dict.fromkeys(note.text for note in timed or annotations))
    has_rest = any(is_rest(text) or text == options.rest_label for text in texts)
    if not has_rest and not (timed and (options.rest_label == "" or any(map(is_gesture, texts)))):
        if texts:
            table.warnings.append(
                f"Its annotations are not used as labels, since none is rest: {listed(texts)}. "
                "Name the one that is with --rest-label, or give --rest-label '' for the time between them."
            )
        return
    codes, rate = np.full(len(table), len(texts), np.int32), table.rate or 1
    code_of = {text: code for code, text in enumerate(texts)}
    for note in timed or annotations:
        end = max(0, round((note.onset + note.duration) * rate)) if timed else None
        codes[max(0, round(note.onset * rate)) : end] = code_of[note.text]
    if uncovered := np.count_nonzero(codes == len(texts)):
        table.warnings.append(f"The {uncovered / rate:.3g} s that no annotation covers count as rest.")
    table.columns.append(Column("annotations", codes, [*texts, REST], "label"))
