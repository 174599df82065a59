#!/usr/bin/env bash
# Builds a Debian 12 arm64 machine that looks like a Pi 4: disk.img, vmlinuz, initrd and pi.dtb, in FOLDER.
# Usage: build.sh FOLDER, as root and in a mount namespace of its own (unshare -m). FOLDER/wheels has aarch64 wheels.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
cd "$1"
root=$PWD/root

# Pi OS Lite has a compiler too. The installer of commit 43adb58 also asks for the two -dev packages, and they are
# here because unpacking them under full emulation takes minutes.
PACKAGES=systemd-sysv,udev,dbus,kmod,sudo,procps,busybox-static,python3-venv,gcc,make,pkg-config,python3-dev,libsystemd-dev
BOOT_MODULES="virtio_pci virtio_blk crc32c_generic ext4"
LATER_MODULES="9p 9pnet_virtio i2c-dev cdc-acm usbserial dummy_hcd libcomposite usb_f_acm autofs4 binfmt_misc"

allow_arm64_programs() {
    if [ "$(dpkg --print-architecture)" = arm64 ]; then return; fi
    local binfmt=/proc/sys/fs/binfmt_misc
    mount -t binfmt_misc binfmt_misc $binfmt
    [ -e $binfmt/qemu-aarch64 ] || cat /usr/lib/binfmt.d/qemu-aarch64.conf >$binfmt/register
}

# The kernel is only downloaded: installing it would build an initramfs under emulation.
bootstrap() {
    rm -rf "$root" debs kernel && mkdir debs
    cat >download.sh <<'HOOK'
set -e
export APT_CONFIG=$MMDEBSTRAP_APT_CONFIG
cd "$(dirname "$0")/debs"
release=$(apt-cache depends linux-image-arm64 | sed -n 's/.*Depends: linux-image-//p')
apt-get -o APT::Sandbox::User=root download python3-systemd linux-kbuild-6.1 \
    "linux-image-$release" "linux-headers-$release" "linux-headers-${release%-arm64}-common"
HOOK
    mmdebstrap --mode=root --arch=arm64 --variant=apt --include=$PACKAGES --essential-hook="sh '$PWD/download.sh'" \
        --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/man/*' \
        --dpkgopt='path-exclude=/usr/share/locale/*' bookworm "$root" ${DEBIAN_MIRROR:+"$DEBIAN_MIRROR"}
    for deb in debs/linux-*.deb; do dpkg-deb -x "$deb" kernel; done
}

module_files() { modprobe -d kernel -S "$release" --show-depends -a "$@" | awk '$1 == "insmod" && !seen[$2]++ { print $2 }'; }

install_kernel() {
    release=$(ls kernel/lib/modules)
    local modules=$root/usr/lib/modules/$release
    cp "kernel/boot/vmlinuz-$release" vmlinuz
    depmod -b kernel "$release"
    mkdir -p "$modules" "$root/tmp/parts"
    # shellcheck disable=SC2046,SC2086
    cp $(module_files $BOOT_MODULES $LATER_MODULES) "kernel/lib/modules/$release"/modules.{order,builtin*} "$modules"
    cp "$here/pi_parts.c" "$root/tmp/parts" && echo "obj-m := pi_parts.o" >"$root/tmp/parts/Kbuild"
    cp -a kernel/usr/src kernel/usr/lib "$root/usr"
    chroot "$root" make -s -C "/usr/src/linux-headers-$release" M=/tmp/parts modules
    mv "$root/tmp/parts/pi_parts.ko" "$modules" && rm -rf "$root"/usr/src/linux-* "$root/tmp/parts"
    depmod -b "$root" "$release"
}

make_initrd() {
    rm -rf initrd.d && mkdir -p initrd.d/{dev,root} && cp "$root/usr/bin/busybox" initrd.d
    {
        echo '#!/busybox sh'
        # shellcheck disable=SC2086
        for file in $(module_files $BOOT_MODULES); do cp "$file" initrd.d && echo "/busybox insmod /${file##*/}"; done
        echo '/busybox mount -t devtmpfs dev /dev && /busybox mount -t ext4 /dev/vda /root'
        echo 'exec /busybox switch_root /root /sbin/init'
    } >initrd.d/init
    chmod +x initrd.d/init
    (cd initrd.d && find . | cpio --quiet -o -H newc) >initrd
}

# Debian lacks python3-rpi-lgpio, so PyPI's two wheels are wrapped under that name, in a repository on the disk.
make_repository() {
    local repository=$root/srv/debs package=rpi-lgpio.d
    rm -rf $package "$repository" && mkdir -p $package/{DEBIAN,usr/lib/python3/dist-packages} "$repository"
    for wheel in wheels/*lgpio-*.whl; do python3 -m zipfile -e "$wheel" $package/usr/lib/python3/dist-packages; done
    printf '%s\n' "Package: python3-rpi-lgpio" "Version: 0.6" "Architecture: arm64" "Maintainer: emghand" \
        "Description: rpi-lgpio and lgpio from PyPI" >$package/DEBIAN/control
    dpkg-deb --root-owner-group -b $package "$repository" >/dev/null
    cp debs/python3-systemd*.deb "$repository"
    (cd "$repository" && dpkg-scanpackages . >Packages)
    echo "deb [trusted=yes] file:/srv/debs ./" >"$root/etc/apt/sources.list"
    printf '%s\n' "[global]" "no-index = true" "find-links = /srv/wheels" >"$root/etc/pip.conf"
    rm -rf "$root/srv/wheels" && cp -r wheels "$root/srv/wheels"
}

# The installer's pip finds these four in place. Unpacking and compiling them in the machine would be most of its time.
unpack_large_wheels() {
    local site=/usr/local/lib/python3.11/dist-packages
    for wheel in wheels/{numpy,scipy,scikit_learn,ai_edge_litert}-*.whl; do python3 -m zipfile -e "$wheel" "$root$site"; done
    # Bytecode is the same on every processor, so the host's Python makes it if that is the same version.
    if python3 -c 'import sys; sys.exit(sys.version_info[:2] != (3, 11))'; then
        python3 -m compileall -qq -j 0 -x /tests/ -d $site "$root$site"
    else
        chroot "$root" python3 -m compileall -qq -x /tests/ $site
    fi
}

look_like_pi_os() {
    chroot "$root" sh -ec 'groupadd -fr i2c; groupadd -fr gpio; id pi >/dev/null 2>&1 || useradd -m -s /bin/bash pi'
    echo "pi ALL=(ALL) NOPASSWD: ALL" >"$root/etc/sudoers.d/pi"
    echo raspberrypi >"$root/etc/hostname"
    echo "127.0.0.1 localhost raspberrypi" >"$root/etc/hosts"
    printf '%s\n' 'SUBSYSTEM=="i2c-dev", GROUP="i2c", MODE="0660"' 'SUBSYSTEM=="gpio", GROUP="gpio", MODE="0660"' \
        >"$root/etc/udev/rules.d/99-com.rules"
    printf '%s\n' pi_parts 9pnet_virtio 9p >"$root/etc/modules-load.d/pi.conf"
}

run_checks_at_boot() {
    cat >"$root/etc/systemd/system/pi-test.service" <<'UNIT'
[Unit]
After=basic.target
SuccessAction=poweroff
FailureAction=poweroff

[Service]
ExecStart=sh -c 'mount -t 9p -o trans=virtio,msize=512000 shared /mnt && exec python3 -B /mnt/guest/checks.py'
StandardOutput=journal+console
UNIT
    ln -sf ../pi-test.service "$root/etc/systemd/system/multi-user.target.wants/"
    systemctl --root="$root" --quiet mask serial-getty@ttyAMA0 getty-static {apt-daily{,-upgrade},e2scrub_all,fstrim}.timer
}

make_device_tree() {
    qemu-system-aarch64 -M virt,dumpdtb=pi.dtb -cpu cortex-a72 -smp 2 -m 2G -nic none -display none
    fdtput -t s pi.dtb / model "Raspberry Pi 4 Model B Rev 1.4"
    fdtput -t s pi.dtb / compatible raspberrypi,4-model-b brcm,bcm2711 linux,dummy-virt
    fdtput -p -t x pi.dtb /system linux,revision b03114
    fdtput -r pi.dtb /pl061@9030000 /gpio-keys  # QEMU's own GPIO would take the name gpiochip0
}

allow_arm64_programs
[ -d kernel ] || bootstrap
install_kernel
make_initrd
make_repository
unpack_large_wheels
look_like_pi_os
run_checks_at_boot
make_device_tree
rm -f disk.new && mke2fs -q -t ext4 -d "$root" disk.new 4G
[ -n "${KEEP_ROOT:-}" ] || rm -rf "$root" kernel debs ./*.d
mv disk.new disk.img
