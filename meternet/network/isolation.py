"""The namespaces that keep a run apart from the host and from other runs."""

import errno
import os
import re
import socket
from collections.abc import Mapping
from pathlib import Path

from meternet.errors import MachineLacks
from meternet.network import linux

STATE_FOLDER = Path("/proc/fs/nfsd")
"""Memory that lasts as long as the run. The kernel keeps this folder empty, to be mounted on, and
a run has its own /proc. So nothing is made on the host, and nothing of the host's is hidden."""

_RUN_NAMESPACES = linux.CLONE_NEWPID | linux.CLONE_NEWNS | linux.CLONE_NEWNET | linux.CLONE_NEWUTS
_NO_NAMESPACES = (
    "Run as root, or allow user namespaces: `sudo sysctl user.max_user_namespaces=10000`, and on "
    "Ubuntu 24.04 `sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0`. "
    "A container needs `--privileged`."
)
_TOO_MANY_NAMESPACES = (
    "Raise the limit that is in the way: `sysctl user.max_user_namespaces "
    "user.max_net_namespaces user.max_pid_namespaces user.max_mnt_namespaces` shows them."
)


def _refused(what: str, error: OSError) -> MachineLacks:
    if error.errno == errno.ENOSPC:
        return MachineLacks(f"this machine allows no more namespaces. {_TOO_MANY_NAMESPACES}")
    return MachineLacks(f"this machine does not allow {what} ({error.strerror}). {_NO_NAMESPACES}")


def isolate_run() -> None:
    """Leave the host's namespaces. The caller's next child is process 1 of the run."""
    uid, gid = os.geteuid(), os.getegid()
    try:
        try:
            linux.unshare(_RUN_NAMESPACES)
        except PermissionError:
            linux.unshare(linux.CLONE_NEWUSER | _RUN_NAMESPACES)
            Path("/proc/self/setgroups").write_text("deny")
            Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
            Path("/proc/self/gid_map").write_text(f"0 {gid} 1")
    except OSError as error:
        raise _refused("new namespaces", error) from None


def mount_run_files(hosts: str) -> None:
    """Give the run its own /proc and `STATE_FOLDER`. Make `hosts` its only source of names."""
    files = {"/etc/hosts": hosts}
    switch = Path("/etc/nsswitch.conf")
    if switch.exists():
        others = re.sub(r"(?m)^\s*hosts:.*$", "", switch.read_text(errors="replace"))
        files[str(switch)] = f"{others}\nhosts: files\n"
    if not Path("/etc/hosts").exists():
        raise MachineLacks("node names cannot resolve without /etc/hosts. Create an empty one.")
    try:
        linux.mount("none", "/", flags=linux.MS_REC | linux.MS_PRIVATE)
        _cover(files)
        # The host's name cache would answer before /etc/hosts is read.
        if Path("/run/nscd").is_dir():
            linux.mount("tmpfs", "/run/nscd", "tmpfs")
        linux.mount("proc", "/proc", "proc", _flags_to_cover("/proc"))
        if STATE_FOLDER.is_dir():
            linux.mount("tmpfs", str(STATE_FOLDER), "tmpfs")
    except OSError as error:
        raise _refused("mounts in a new namespace", error) from None


def _flags_to_cover(path: str) -> int:
    """Without root, a new /proc or /sys must treat access times as the old one does."""
    old = os.statvfs(path).f_flag
    flags = linux.MS_NOSUID | linux.MS_NODEV | linux.MS_NOEXEC
    if old & os.ST_NODIRATIME:
        flags |= linux.MS_NODIRATIME
    if old & os.ST_NOATIME:
        return flags | linux.MS_NOATIME
    return flags if old & os.ST_RELATIME else flags | linux.MS_STRICTATIME


def _cover(files: Mapping[str, str]) -> None:
    """Lay new content over files, in this mount namespace alone and with nothing on disk."""
    scratch = "/proc"  # sure to exist, and about to be covered anyway
    linux.mount("tmpfs", scratch, "tmpfs")
    for path, content in files.items():
        copy = Path(scratch, Path(path).name)
        copy.write_text(content)
        copy.chmod(0o644)
        linux.mount(str(copy), path, flags=linux.MS_BIND)
    linux.unmount(scratch)


def isolate_node(name: str, network: int | None = None) -> None:
    """With `network`, a descriptor, the node joins that network namespace and makes none."""
    try:
        linux.unshare(linux.CLONE_NEWUTS | linux.CLONE_NEWNS)
        if network is None:
            linux.unshare(linux.CLONE_NEWNET)
        else:
            linux.setns(network)
        if Path("/sys/class/net").exists():  # it would list the host's devices
            linux.mount("sysfs", "/sys", "sysfs", linux.MS_RDONLY | _flags_to_cover("/sys"))
    except OSError as error:
        raise _refused("a network namespace", error) from None
    socket.sethostname(name)
