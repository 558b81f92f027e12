"""Runs commands under a kernel that has netem: Debian's own, in QEMU's software emulation.

    python -m tests.meternet.netem.guest COMMAND...

The guest sees this machine's files read-only, can write to one folder, and has no network device.
Its clock counts instructions and skips idle time, so other work on this machine delays no packet.
"""

import lzma
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[3]
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
KERNEL = Path(os.environ.get("METERNET_GUEST_KERNEL") or _CACHE / "meternet/guest-kernel")
QEMU = "qemu-system-x86_64"
PYTHON = shlex.quote(sys.executable)
MODULES = ("virtio_pci", "9pnet_virtio", "9p", "tun", "veth")
MODULES += ("sch_ingress", "cls_u32", "act_mirred", "act_gact")
# Without its tick, the guest's clock would leap ahead at each wait for a file. The rest is speed.
KERNEL_ARGUMENTS = (
    "console=ttyS0 quiet panic=-1 nohz=off tsc=reliable "
    "mitigations=off norandmaps cryptomgr.notests init_on_alloc=0"
)
LOAD_NETEM = "/run/busybox insmod /run/sch_netem.ko"

INIT = """#!/busybox sh
b=/busybox
for module in {modules}; do $b insmod /$module.ko; done
nine="-t 9p -o trans=virtio,version=9p2000.L,msize=512000"
$b mkdir /host
$b mount $nine,ro,cache=loose host /host
$b mount -t proc proc /host/proc
$b mount -t sysfs sysfs /host/sys
$b mount -t devtmpfs devtmpfs /host/dev
$b mount -t tmpfs tmpfs /host/run
$b mkdir /host/run/shared /host/run/tmp /host/dev/pts
$b mount -t devpts devpts /host/dev/pts
$b mount $nine shared /host/run/shared
$b cp $b /sch_netem.ko /host/run
exec $b switch_root /host /bin/sh -c '/bin/sh /run/shared/script; /run/busybox poweroff -f'
"""
SCRIPT = """
export PATH={path} HOME=/run/tmp TMPDIR=/run/tmp LANG=C.UTF-8 SHARED=/run/shared
export PYTHONPYCACHEPREFIX={bytecode} PYTHONDONTWRITEBYTECODE=1
cd {root}
(set -e; {commands}) </dev/null >$SHARED/output 2>&1
echo $? >$SHARED/status
"""


def lack():
    """Why no guest can be started here, if that is so."""
    for tool in (QEMU, "busybox", "cpio"):
        if not shutil.which(tool):
            return f"needs {tool}"
    if os.uname().machine != "x86_64":
        return "needs an x86-64 machine, since the guest runs this machine's programs"
    if subprocess.run(["ldd", shutil.which("busybox")], capture_output=True).returncode == 0:
        return "needs a static busybox (the package busybox-static)"
    if not any(KERNEL.glob("boot/vmlinuz-*")):
        return f"needs a kernel in {KERNEL}; .ci/fetch-kernel puts one there"
    return None


def run(commands, shared, timeout_s):
    """The status and output of a shell script, in which $SHARED is the folder `shared`.

    netem is missing until the script has run `LOAD_NETEM`.
    """
    with tempfile.TemporaryDirectory() as scratch:
        words = {
            "path": os.environ["PATH"],
            "root": ROOT,
            "bytecode": _bytecode(Path(scratch, "pyc")),
        }
        quoted = {key: shlex.quote(str(word)) for key, word in words.items()}
        (shared / "script").write_text(SCRIPT.format(commands=commands, **quoted))
        console = Path(scratch, "console")
        command = [
            *(QEMU, "-accel", "tcg", "-icount", "shift=0,sleep=off"),
            *("-m", "768", "-nodefaults", "-no-reboot"),
            *("-nic", "none", "-display", "none", "-serial", f"file:{console}"),
            *("-kernel", _kernel(Path(scratch)), "-initrd", _initramfs(Path(scratch))),
            *("-append", KERNEL_ARGUMENTS),
            *("-virtfs", _share("/", "host") + ",readonly=on,multidevs=remap"),
            *("-virtfs", _share(shared, "shared")),
        ]
        try:
            ending = subprocess.run(command, capture_output=True, timeout=timeout_s).stderr.decode()
        except subprocess.TimeoutExpired:
            ending = f"gave up after {timeout_s} s"
        output, status = _text(shared / "output"), _text(shared / "status")
        if not status:
            raise RuntimeError(f"the guest did not finish: {ending}\n{_text(console)}\n{output}")
    return int(status), output


def _text(path):
    return path.read_text(errors="replace") if path.exists() else ""


def _share(folder, tag):
    return f"local,path={str(folder).replace(',', ',,')},mount_tag={tag},security_model=none"


def _bytecode(folder):
    """Compiles out here what the guest will import, since in there it would take a minute."""
    env = os.environ | {"PYTHONPYCACHEPREFIX": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    imports = (
        "import meternet.cli.main, meternet.cli.run, meternet.network.fork_server, "
        "tests.meternet.netem.steered"
    )
    subprocess.run([sys.executable, "-c", imports], env=env, cwd=ROOT, check=True)
    return folder


def _kernel(scratch):
    """Unpacked out here, which halves the boot. QEMU starts a bare kernel by its PVH entry."""
    image = max(KERNEL.glob("boot/vmlinuz-*"))
    packed = image.read_bytes()
    if (start := packed.find(b"\xfd7zXZ\0\0")) < 0:
        return image
    (scratch / "vmlinux").write_bytes(lzma.LZMADecompressor().decompress(packed[start:]))
    return scratch / "vmlinux"


def _initramfs(scratch):
    files = {path.name.split(".")[0].replace("-", "_"): path for path in KERNEL.rglob("*.ko*")}
    folder, ordered = scratch / "root", []
    folder.mkdir()

    def take(name):
        if name in ordered or name not in files:  # one that has no file is built in
            return
        code = files[name].read_bytes()
        code = lzma.decompress(code) if files[name].suffix == ".xz" else code
        for needed in re.search(rb"\0depends=([\w,-]*)", code)[1].decode().split(","):
            take(needed.replace("-", "_"))
        (folder / f"{name}.ko").write_bytes(code)
        ordered.append(name)

    for name in (*MODULES, "sch_netem"):
        take(name)
    ordered.remove("sch_netem")
    shutil.copy(shutil.which("busybox"), folder / "busybox")
    (folder / "init").write_text(INIT.format(modules=" ".join(ordered)))
    (folder / "init").chmod(0o755)
    names = "\n".join(path.name for path in folder.iterdir()).encode()
    archive = scratch / "initramfs"
    pack = ["cpio", "--quiet", "-o", "-H", "newc", "-O", archive]
    subprocess.run(pack, cwd=folder, input=names, check=True)
    return archive


if __name__ == "__main__":
    if reason := lack():
        sys.exit(reason)
    with tempfile.TemporaryDirectory() as folder:
        status, output = run(f"{LOAD_NETEM}; {shlex.join(sys.argv[1:])}", Path(folder), 3600)
    print(output, end="")
    sys.exit(status)
