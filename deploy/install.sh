#!/usr/bin/env bash
# Installs emghand and its page as services on 64-bit Raspberry Pi OS. Run it again to upgrade.
set -euo pipefail

usage() {
    cat <<'TEXT'
Usage: sudo deploy/install.sh [--uninstall] [--root DIR] [--files-only]
  --uninstall    remove the services and the program; settings, models, recordings and pairings stay
  --root DIR     install under DIR, as for an image, and leave the running system alone
  --files-only   leave the Python environment as it is
TEXT
}

fail() { echo "error: $*" >&2; exit 2; }

checkout=$(cd "$(dirname "$0")/.." && pwd)
root="" uninstall=false python=true
while [ $# -gt 0 ]; do
    case $1 in
        --uninstall) uninstall=true ;;
        --files-only) python=false ;;
        --root) [ -d "${2:-}" ] || fail "--root needs a folder that exists."; root=$(cd "$2" && pwd); shift ;;
        -h | --help) usage; exit ;;
        *) usage >&2; exit 2 ;;
    esac
    shift
done
root=${root%/}
umask 022

venv=$root/opt/emghand/venv
settings=$root/etc/emghand
units=$root/etc/systemd/system
services=(emghand-web.service emghand.service)
rule=$root/etc/udev/rules.d/70-emghand.rules
users=$root/usr/lib/sysusers.d/emghand.conf
link=$root/usr/local/bin/emghand

is_live() { [ -z "$root" ]; }

stop_services() {
    for name in "${services[@]}"; do
        if is_live && [ -e "$units/$name" ]; then systemctl stop "$name"; fi
    done
}

prepare_pi() {
    [ "$(dpkg --print-architecture)" = arm64 ] || fail "This needs 64-bit Raspberry Pi OS: LiteRT has no 32-bit build."
    apt-get update
    apt-get install -y python3-venv python3-systemd python3-rpi-lgpio
    if command -v raspi-config >/dev/null; then raspi-config nonint do_i2c 0; fi
}

install_program() {
    # The system's packages stay visible, because RPi.GPIO and systemd's module come from the OS.
    local interpreter=python3
    if is_live; then interpreter=/usr/bin/python3; fi
    "$interpreter" -m venv --system-site-packages "$venv"
    local pip=("$venv/bin/pip" install --quiet --no-warn-conflicts --constraint "$checkout/requirements.lock") needs
    needs=$(service_needs)
    mapfile -t needs <<<"$needs"
    "${pip[@]}" "${needs[@]}"
    "${pip[@]}" --no-deps "$checkout"
}

# The dependencies and the pi extra, less those that only rare file formats and plots use: over a fifth of the size.
service_needs() {
    "$venv/bin/python" - "$checkout/pyproject.toml" <<'PYTHON'
import re, sys, tomllib
project = tomllib.load(open(sys.argv[1], "rb"))["project"]
extras = project["optional-dependencies"]
for need in project["dependencies"] + extras["pi"]:
    if re.match(r"[\w.-]+", need)[0] not in extras["formats"] + extras["plots"]:
        print(need)
PYTHON
}

install_files() {
    for name in "${services[@]}"; do install -D -m 644 "$checkout/deploy/$name" "$units/$name"; done
    install -D -m 644 "$checkout/deploy/70-emghand.rules" "$rule"
    install -D -m 644 "$checkout/deploy/emghand.sysusers" "$users"
    mkdir -p "$(dirname "$link")" "$settings"
    ln -sfn /opt/emghand/venv/bin/emghand "$link"
    if [ ! -e "$settings/emghand.yaml" ] && [ ! -L "$settings/emghand.yaml" ]; then
        install -m 664 "$checkout/config/emghand.yaml" "$settings/emghand.yaml"
    fi
}

# Members of the group may edit the settings and replace the model.
share_settings() {
    systemd-sysusers --root="${root:-/}" emghand.conf
    chgrp -hR "$(awk -F: '$1 == "emghand" { print $3 }' "$root/etc/group")" "$settings"
    chmod 2775 "$settings"
}

start_services() {
    # Some systems let only this group use Bluetooth. One with no BlueZ has no such group.
    if getent group bluetooth >/dev/null; then usermod -aG bluetooth emghand; fi
    if [ -n "${SUDO_USER:-}" ]; then usermod -aG emghand,dialout,i2c,gpio "$SUDO_USER"; fi
    udevadm control --reload
    udevadm trigger --subsystem-match=tty
    systemctl daemon-reload
    systemctl reset-failed "${services[@]}" 2>/dev/null || true
    systemctl enable "${services[@]}"
    systemctl start emghand-web || echo "The page has not started. See: journalctl -u emghand-web" >&2
    systemctl start emghand || echo "The service has not started, as is usual until a reboot turns I2C on." \
        "If it stays down, see: journalctl -u emghand" >&2
}

if is_live && [ "$(id -u)" != 0 ]; then fail "Run this with sudo."; fi

if $uninstall; then
    stop_services
    for name in "${services[@]}"; do rm -f "$units/$name" "$units/multi-user.target.wants/$name"; done
    rm -f "$rule" "$users" "$link"
    rm -rf "$root/opt/emghand"
    if is_live; then systemctl daemon-reload; fi
    echo "Removed. The emghand user, $settings and $root/var/lib/emghand are kept."
    exit
fi

if is_live; then prepare_pi; fi
stop_services
if $python; then install_program; fi
install_files
if [ "$(id -u)" = 0 ]; then share_settings; fi
if is_live; then start_services; else systemctl --root="$root" --quiet enable "${services[@]}"; fi
sync --file-system "${root:-/}" "$settings" # a worn Pi is switched off at its battery
echo "Installed. Log out and in again to join its group, then run: emghand pair"
