"""The phones that may use the page. The file holds only a hash of each secret, so reading it gives no access."""

import fcntl
import hashlib
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field, ValidationError

from emghand.errors import InputError
from emghand.files import make_folder, write_text
from emghand.ipc.stopping import BOOT_ID

INVITATION_S = 600  # time to find the phone and join the network
MOST_PHONES, MOST_EARLIER = 20, 3
SPENT = "That code has been used, or is over 10 minutes old. Ask whoever set up the hand for a new one."


class Phone(BaseModel):
    number: int
    name: str
    paired: str  # the date by the Pi's clock, for people to read
    sha256: str  # the secrets are 128 random bits or more, so a slow hash would add nothing
    earlier: list[str] = Field(default_factory=list)  # a browser keeps one secret for each of the hand's addresses

    def has(self, secret: str | None) -> bool:
        return secret is not None and any(_opens(secret, sha256) for sha256 in (self.sha256, *self.earlier))


class Invitation(BaseModel):
    """It is timed from the boot, since a Pi's date jumps when it finds a network."""

    name: str | None
    sha256: str
    boot: str
    ends_s: float

    @property
    def is_open(self) -> bool:
        return self.boot == _boot() and _since_boot() < self.ends_s


class _Stored(BaseModel):
    version: Literal[1] = 1
    last_number: int = 0  # never used twice, so that a number from an old list cannot revoke another phone
    phones: list[Phone] = Field(default_factory=list)
    invitation: Invitation | None = None


class Pairings:
    """Reads the file for every question, because `emghand pair` changes it from another process."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "pairings.json"

    def phones(self) -> list[Phone]:
        return self._read().phones

    def expects_a_phone(self) -> bool:
        stored = self._read_or_nobody()
        return bool(stored.phones or (stored.invitation and stored.invitation.is_open))

    def knows(self, secret: str | None) -> bool:
        return any(phone.has(secret) for phone in self._read_or_nobody().phones)

    def invite(self, name: str | None = None) -> str:
        """A code that pairs one phone. It cancels any earlier code."""
        code = secrets.token_urlsafe(16)
        with self._editing() as stored:
            if len(stored.phones) >= MOST_PHONES:
                raise InputError(f"{MOST_PHONES} phones are paired, which is the most. Revoke one first.")
            stored.invitation = Invitation(
                name=name, sha256=_hash(code), boot=_boot(), ends_s=_since_boot() + INVITATION_S
            )
        return code

    def accept(self, code: str, name: str, earlier: str | None = None) -> str:
        """Swap a code for the phone's lasting secret. `name` serves if the invitation gave none.

        A phone is known again by its `earlier` secret, or by a name that the invitation gives.
        """
        secret = secrets.token_urlsafe(32)
        with self._editing() as stored:
            invitation, stored.invitation = stored.invitation, None
            if not (invitation and invitation.is_open and _opens(code, invitation.sha256)):
                raise InputError(SPENT)
            if known := next((one for one in stored.phones if one.has(earlier) or one.name == invitation.name), None):
                kept = [
                    sha256 for sha256 in (known.sha256, *known.earlier) if not (earlier and _opens(earlier, sha256))
                ]
                known.name, known.sha256, known.earlier = (
                    invitation.name or known.name,
                    _hash(secret),
                    kept[:MOST_EARLIER],
                )
                return secret
            stored.last_number += 1
            name, today = invitation.name or name, time.strftime("%Y-%m-%d")
            stored.phones.append(Phone(number=stored.last_number, name=name, paired=today, sha256=_hash(secret)))
        return secret

    def revoke(self, number: int) -> Phone:
        with self._editing() as stored:
            if (phone := next((phone for phone in stored.phones if phone.number == number), None)) is None:
                raise InputError(f"No phone has the number {number}. `emghand pair --list` shows them.")
            stored.phones.remove(phone)
        return phone

    def revoke_all(self) -> None:
        """It works on a damaged file too, and cancels an open code."""
        with self._locked():
            self._write(_Stored(last_number=self._read_or_nobody().last_number))

    def _read(self) -> _Stored:
        try:
            return _Stored.model_validate_json(self.path.read_bytes())
        except FileNotFoundError:
            return _Stored()
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}. Check who owns it.") from error
        except ValidationError as error:
            raise InputError(
                f"{self.path} is damaged, or is from a newer emghand, so no phone is let in. "
                "Run `emghand pair --revoke all`, and pair each phone again."
            ) from error

    def _read_or_nobody(self) -> _Stored:
        try:
            return self._read()
        except InputError:
            return _Stored()

    def _write(self, stored: _Stored) -> None:
        new = not self.path.exists()
        write_text(self.path, stored.model_dump_json(indent=1))
        if new:  # the builder and the service are two users, who share a group
            self.path.chmod(0o660)

    @contextmanager
    def _editing(self) -> Iterator[_Stored]:
        with self._locked():
            yield (stored := self._read())
            self._write(stored)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """The lock is on the folder, since each write replaces the file."""
        try:
            make_folder(self.path.parent)
            folder = os.open(self.path.parent, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"Cannot use {self.path.parent}: {error.strerror}. Set daemon.data_dir.") from error
        try:
            fcntl.flock(folder, fcntl.LOCK_EX)
            yield
        finally:
            os.close(folder)


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _opens(secret: str, sha256: str) -> bool:
    return secrets.compare_digest(_hash(secret).encode(), sha256.encode())


def _boot() -> str:
    return BOOT_ID.read_text().strip() if BOOT_ID.exists() else ""


def _since_boot() -> float:
    return time.monotonic()
