"""`make pi-test`: builds an emulated arm64 Pi with no network, and has guest/checks.py run in it, boot after boot."""

import argparse
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
from packaging.requirements import Requirement

from emghand.bench.corpus import find_data
from emghand.bench.wearer import Wearer
from emghand.recordings.reading import read_recording
from emghand.recordings.recording import Recording
from emghand.recordings.resampling import at_rate
from emghand.recordings.writing import write_recording
from emghand.text import REST
from emghand.training.repetitions import stretches

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
RELEASES = ("43adb58", "be6034e")  # an upgrade starts from each
TOOLS = ("mmdebstrap", "qemu-system-aarch64", "fdtput", "cpio", "depmod", "mke2fs", "dpkg-scanpackages", "systemctl")
PACKAGES = "mmdebstrap arch-test qemu-user-static qemu-system-arm device-tree-compiler cpio kmod e2fsprogs dpkg-dev"
# Whether each boot carries a 1 kHz signal. Those that do run on a clock that counts instructions, a billion to the
# second, so that the emulator keeps up however slow the host is. The others get two cores and the real clock.
BOOTS = {"install": False, "wear": True, "reboot": True, "upgrade": False, "upgraded": True, "oldest": False}
LONGEST_BOOT_S = 3600
CASE, GRIPS = "unibo/user1-day2-3ch", {"grip2": "paper", "grip4": "okay", "grip6": "fist"}
RATE = 1000


def git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", "-C", ROOT, *arguments])


def text_of(release: str, path: str) -> str:
    return (ROOT / path).read_text() if release == "new" else git("show", f"{release}:{path}").decode()


def build_machine(cache: Path) -> Path:
    inputs = (HERE / "build.sh", HERE / "pi_parts.c", ROOT / "requirements.lock")
    folder = cache / hashlib.sha256(b"".join(path.read_bytes() for path in inputs)).hexdigest()[:12]
    if not (folder / "disk.img").exists():
        print(f"Building the machine in {folder}. It takes about ten minutes, once.", flush=True)
        folder.mkdir(parents=True, exist_ok=True)
        as_root = ["sudo", "--preserve-env=DEBIAN_MIRROR"] if os.geteuid() else []
        with (folder / "build.log").open("w") as log:
            steps = download_commands(folder)
            steps.append([*as_root, "unshare", "-m", HERE / "build.sh", folder])
            if any(subprocess.call(step, stdout=log, stderr=log) for step in steps):
                sys.exit(f"The build failed. See {log.name}")
    return folder


def download_commands(folder: Path) -> list[list[str | Path]]:
    """For the aarch64 wheels that this checkout's installer and the old releases' ask for."""
    platforms = ["--platform=manylinux2014_aarch64", *(f"--platform=manylinux_2_{n}_aarch64" for n in range(17, 37))]
    pip = [sys.executable, "-m", "pip", "download", "--only-binary=:all:", "--python-version=3.11", *platforms]
    guest = {"python_version": "3.11", "python_full_version": "3.11.2", "platform_machine": "aarch64"}
    commands: list[list[str | Path]] = []
    for name in ("new", *RELEASES):
        project = tomllib.loads(text_of(name, "pyproject.toml"))
        pins = map(Requirement, text_of(name, "requirements.lock").splitlines())
        lines = [f"{pin.name}{pin.specifier}" for pin in pins if not pin.marker or pin.marker.evaluate(guest)]
        (folder / f"{name}.lock").write_text("\n".join(lines))
        wanted = [*project["project"]["dependencies"], *project["build-system"]["requires"], "gpiod", "rpi-lgpio"]
        commands.append([*pip, "--dest", folder / "wheels", "--constraint", folder / f"{name}.lock", *wanted])
    return commands


def recordings() -> tuple[Recording, Recording]:
    """One to follow the prompts with, and one of other repetitions to play afterwards."""
    if (corpus := find_data("corpus")) is None:
        print("There is no corpus, so the wearer is synthetic.")
        return Wearer(seed=1).practise(grip_s=3, rest_s=3), Wearer(seed=2).practise(grip_s=3, rest_s=3)
    print(f"The signal is real EMG: {CASE}.")
    fit, test = (at_rate(read_recording(corpus / f"{CASE}-{part}.csv.gz"), RATE) for part in ("fit", "test"))
    return renamed(fit), renamed(test)


def renamed(recording: Recording) -> Recording:
    gestures = tuple(GRIPS.get(name, name) for name in recording.gestures)
    samples = np.clip(np.rint(recording.samples), 0, 1023)
    return Recording(recording.name, samples, RATE, gestures=gestures, labels=recording.labels, stated_kind="envelope")


def cut_signal(fit: Recording, test: Recording) -> dict[str, np.ndarray]:
    """The pieces that the Arduino plays, by name. Each grip has the 0.3 s before it and the second after."""
    pieces: dict[str, np.ndarray] = {}
    for part, recording in (("fit", fit), ("test", test)):
        for start, end in stretches(recording.known_labels):
            if (gesture := recording.gestures[recording.known_labels[start]]) != REST:
                number = sum(name.startswith(f"{part}-{gesture}") for name in pieces)
                pieces[f"{part}-{gesture}-{number}"] = recording.samples[max(0, start - 3 * RATE // 10) : end + RATE]
    # These two go back and forth, so that they have no jump in them.
    quiet, held = fit.samples[: RATE // 2], pieces["test-fist-0"][: 3 * RATE // 2]
    steady = held[-RATE // 2 :]
    pieces["rest"] = np.vstack([quiet, quiet[::-1]])
    pieces["long-fist"] = np.vstack([held, *[steady[::-1], steady] * 8, held[::-1]])
    return pieces


def fill_shared(shared: Path) -> None:
    for name in git("ls-files", "-z", "--cached", "--others", "--exclude-standard").decode().split("\0")[:-1]:
        if (ROOT / name).exists():
            (shared / "new" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, shared / "new" / name)
    shutil.copytree(HERE / "guest", shared / "guest")
    (shared / "signal").mkdir()
    fit, test = recordings()
    for name, samples in cut_signal(fit, test).items():
        (shared / "signal" / name).write_bytes(samples.astype("<i2").tobytes())
    write_recording(fit, shared / "fit.csv")
    for release in RELEASES:
        (shared / release).mkdir()
        subprocess.run(["tar", "-xC", shared / release], input=git("archive", release), check=True)
        train = [sys.executable, "-B", "-m", "emghand", "train", "../fit.csv", "--output", f"../{release}.model"]
        subprocess.run(train, cwd=shared / release, check=True, capture_output=True)  # -m finds the old code first


def boot(name: str, machine: Path, work: Path, log: Path) -> list[str]:
    """Boot once, and show each result as it comes."""
    (work / "shared/boot").write_text(name)
    (results := work / "shared/results").write_text("")
    pace = ["-smp", "1", "-icount", "shift=0,sleep=off"] if BOOTS[name] else ["-smp", "2"]
    command: list[str | Path] = ["qemu-system-aarch64", "-M", "virt", "-cpu", "cortex-a72", "-m", "2G", *pace]
    command += ["-nic", "none", "-display", "none", "-monitor", "none", "-no-reboot", "-serial", f"file:{log}"]
    command += ["-kernel", machine / "vmlinuz", "-initrd", machine / "initrd", "-dtb", machine / "pi.dtb"]
    command += ["-append", f"console=ttyAMA0 quiet panic=1 nr_cpus={pace[1]}"]
    command += ["-drive", f"file={work}/disk.img,format=raw,if=virtio,cache=unsafe"]
    command += ["-virtfs", f"local,path={work}/shared,mount_tag=shared,security_model=none"]
    lines: list[str] = []
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as qemu:
        deadline, running = time.monotonic() + LONGEST_BOOT_S, True
        while running:
            time.sleep(1)
            running = qemu.poll() is None and time.monotonic() < deadline
            for line in results.read_text().split("\n")[len(lines) : -1]:
                lines.append(line)
                print(end="" if line == "done" else f"{line}\n", flush=True)
        qemu.kill()
    if "done" not in lines:
        lines.append(f"FAIL  {name}: the machine ended or hung before its last check")
        print(lines[-1])
    return lines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "emghand-pi"
    parser.add_argument("--cache", type=Path, default=usual, help="Where the machine and its logs are kept.")
    cache = parser.parse_args().cache.resolve()
    os.environ["PATH"] += ":/usr/sbin"
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        sys.exit(f"There is no {missing[0]}. First run: sudo apt install {PACKAGES} systemd")
    machine, lines = build_machine(cache), []
    print(f"Each boot's console goes to {cache}/BOOT.log.")
    with tempfile.TemporaryDirectory(dir=cache) as folder:
        fill_shared(Path(folder, "shared"))
        subprocess.run(["cp", "--sparse=always", machine / "disk.img", folder], check=True)
        for name in BOOTS:
            lines += boot(name, machine, Path(folder), cache / f"{name}.log")
    passed, failed = (sum(line.startswith(word) for line in lines) for word in ("pass", "FAIL"))
    print(f"{passed} passed, {failed} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
