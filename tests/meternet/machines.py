"""Runs a command as it would run on another machine, staged inside private namespaces.

python machines.py MACHINE COMMAND...
"""

import os
import shutil
import stat
import subprocess
import sys
from pathlib import Path

from meternet.network import linux

NOBODY = 65534
MS_REMOUNT = 32


def private_mounts():
    if os.geteuid() != 0:
        user_namespace()
    linux.unshare(linux.CLONE_NEWNS)
    linux.mount("none", "/", flags=linux.MS_REC | linux.MS_PRIVATE)


def user_namespace():
    uid, gid = os.geteuid(), os.getegid()
    linux.unshare(linux.CLONE_NEWUSER)
    Path("/proc/self/setgroups").write_text("deny")
    Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
    Path("/proc/self/gid_map").write_text(f"0 {gid} 1")


def open_the_way_to(folders):
    """Where a private folder such as a home is in the way, cover it with just what is needed."""
    for closed in sorted({part for folder in folders for part in (folder, *folder.parents)}):
        if closed.stat().st_mode & stat.S_IXOTH:
            continue
        needed = {
            entry: os.open(entry, os.O_PATH)
            for entry in closed.iterdir()
            if closed in folders or any(folder.is_relative_to(entry) for folder in folders)
        }
        linux.mount("tmpfs", str(closed), "tmpfs")
        for entry, fd in needed.items():
            entry.mkdir() if stat.S_ISDIR(os.fstat(fd).st_mode) else entry.touch()
            linux.mount(f"/proc/self/fd/{fd}", str(entry), flags=linux.MS_BIND | linux.MS_REC)


def ordinary_user(tun_mode=0o666):
    work = Path.cwd()
    work.chmod(0o777)
    private_mounts()
    linux.mount("tmpfs", "/dev/net", "tmpfs")
    os.mknod("/dev/net/tun", stat.S_IFCHR, os.makedev(10, 200))
    Path("/dev/net/tun").chmod(tun_mode)
    needed = (sys.base_prefix, sys.prefix, Path(__file__).parents[2], work)
    open_the_way_to({Path(folder).resolve() for folder in needed})
    os.chdir(work)
    os.setgroups([])
    os.setgid(NOBODY)
    os.setuid(NOBODY)


def no_access_times():
    """As on a machine that mounts /proc and /sys with noatime."""
    private_mounts()
    for path in ("/proc", "/sys"):
        linux.mount("none", path, flags=MS_REMOUNT | linux.MS_BIND | linux.MS_NOATIME)
    ordinary_user()


def no_tun():
    private_mounts()
    linux.mount("tmpfs", "/dev/net", "tmpfs")


def no_namespaces():
    user_namespace()  # so the limit below is this namespace's own, not the host's
    Path("/proc/sys/user/max_net_namespaces").write_text("0")


def small_disk():
    """The run writes to a disk of 300 KiB, which is copied to out0 afterwards."""
    private_mounts()
    Path("small").mkdir()
    linux.mount("tmpfs", "small", "tmpfs")
    subprocess.run(["mount", "-o", "remount,size=300k", "small"], check=True)
    status = subprocess.call([*sys.argv[2:], "--out", "small"])
    shutil.copytree("small", "out0")
    sys.exit(status)


MACHINES = {
    "small-disk": small_disk,
    "ordinary-user": ordinary_user,
    "closed-tun": lambda: ordinary_user(0o600),
    "no-access-times": no_access_times,
    "no-tun": no_tun,
    "no-namespaces": no_namespaces,
}

if __name__ == "__main__":
    MACHINES[sys.argv[1]]()
    os.execv(sys.argv[2], sys.argv[2:])
