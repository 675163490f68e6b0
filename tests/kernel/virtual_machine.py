"""Boot Debian's 6.12 kernel under QEMU, on this machine's own files, and run one program."""

import lzma
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from platformdirs import user_cache_path

MODULES = ["netfs", "9pnet", "9pnet_virtio", "9p", "rfkill", "cfg80211", "libarc4", "mac80211"]
HWSIM = "mac80211_hwsim"
TOOLS = ["qemu-system-x86_64", "busybox", "cpio", "dpkg-deb", "apt-get", "iw", "hostapd"]
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
INIT = """#!/bin/busybox sh
/bin/busybox --install -s /bin
for module in {modules}; do insmod /$module.ko; done
insmod /{hwsim}.ko radios=0
share="mount -t 9p -o trans=virtio,version=9p2000.L,msize=262144"
$share,ro,cache=loose root /host
mount -t proc proc /host/proc
mount -t sysfs sysfs /host/sys
mount -t devtmpfs dev /host/dev
# Scratch space is not /tmp, where a checkout or its environment may be.
mount -t tmpfs run /host/run
mkdir /host/run/out /host/run/tmp
$share out /host/run/out
export PATH={path} TMPDIR=/run/tmp FTM_LOCK_DIR=/run/tmp
export PYTHONDONTWRITEBYTECODE=1 OPENBLAS_NUM_THREADS=1
chroot /host {command} >/host/run/out/log 2>&1
echo $? >/host/run/out/status
sync
poweroff -f
"""


def _kernel():
    """Return the folder with the kernel and its modules, downloading the package once."""
    depends = subprocess.run(
        ["apt-cache", "depends", "linux-image-6.12-amd64"], capture_output=True, text=True
    )
    if not (package := re.search(r"Depends: (linux-image-6\S+)", depends.stdout)):
        pytest.skip("apt knows no linux-image-6.12-amd64; it needs Debian 12 and `apt-get update`")
    folder = user_cache_path("ftm-testbed") / package[1]
    if not (folder / "vmlinuz").exists():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", "-qq", package[1]], cwd=folder, check=True)
        (archive,) = folder.glob("*.deb")
        subprocess.run(["dpkg-deb", "-x", archive, folder / "tree"], check=True)
        for name in [*MODULES, HWSIM]:
            (module,) = folder.glob(f"tree/**/{name}.ko*")
            data = module.read_bytes()
            unpacked = lzma.decompress(data) if module.suffix == ".xz" else data
            (folder / f"{name}.ko").write_bytes(unpacked)
        next(folder.glob("tree/boot/vmlinuz-*")).rename(folder / "vmlinuz")
        shutil.rmtree(folder / "tree")
        archive.unlink()
    return folder


def boot(command, folder):
    """Run `command` as root in the guest. Return the folder that it saw as /run/out."""
    if missing := [tool for tool in TOOLS if not shutil.which(tool, path=PATH)]:
        pytest.skip(f"booting a kernel needs {', '.join(missing)}")
    kernel, root, out = _kernel(), folder / "initramfs", folder / "out"
    for path in (root / "bin", root / "host", out):
        path.mkdir(parents=True)
    shutil.copy(shutil.which("busybox"), root / "bin")
    for module in kernel.glob("*.ko"):
        shutil.copy(module, root)
    words = {"modules": " ".join(MODULES), "hwsim": HWSIM, "path": shlex.quote(PATH)}
    (root / "init").write_text(INIT.format(command=shlex.join(map(str, command)), **words))
    (root / "init").chmod(0o755)
    names = "\n".join(str(path.relative_to(root)) for path in sorted(root.rglob("*")))
    pack = ["cpio", "--quiet", "-o", "-H", "newc", "-O", folder / "initrd"]
    subprocess.run(pack, input=names, text=True, cwd=root, check=True)
    # Software emulation: KVM can open and still fail inside another virtual machine.
    machine = "-accel tcg -m 1024 -nic none -nodefaults -display none -no-reboot"
    share = "local,security_model=none,multidevs=remap"
    qemu = [
        *["qemu-system-x86_64", *machine.split(), "-cpu", "Nehalem"],
        *["-kernel", kernel / "vmlinuz", "-initrd", folder / "initrd"],
        *["-append", "console=ttyS0 quiet panic=-1", "-serial", f"file:{folder}/console"],
        *["-virtfs", f"{share},path=/,mount_tag=root,readonly=on"],
        *["-virtfs", f"{share},path={out},mount_tag=out"],
    ]
    subprocess.run(qemu, check=True, timeout=900, stdin=subprocess.DEVNULL)
    said = "".join(Path(p).read_text() for p in (folder / "console", out / "log") if p.exists())
    assert (out / "status").exists(), said
    assert (out / "status").read_text() == "0\n", said
    return out
