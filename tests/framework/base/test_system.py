"""Limits, owners and failures that come from the operating system."""

import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

import casewise as cw
from casewise._base import atomic, container, resources

GROUPS = {
    "version 2, with a tighter parent": (
        "0::/pod/job",
        {"pod/memory.max": "2000000000", "pod/job/memory.max": "max", "pod/cpu.max": "150 100"},
        (2e9, 1.5),
    ),
    "version 1": (
        "4:memory:/\n3:cpu,cpuacct:/",
        {
            "memory/memory.limit_in_bytes": "1000000000",
            "cpu,cpuacct/cpu.cfs_quota_us": "50",
            "cpu,cpuacct/cpu.cfs_period_us": "100",
        },
        (1e9, 0.5),
    ),
    "no limits": ("0::/", {"memory.max": "max", "cpu.max": "max 100"}, (math.inf, math.inf)),
}


@pytest.mark.parametrize(("groups", "files", "expected"), GROUPS.values(), ids=GROUPS)
def test_a_containers_quotas_are_read(tmp_path, groups, files, expected):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**texts, "proc/self/cgroup": groups}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert container.quotas(tmp_path) == expected


def test_limits_follow_the_quotas(monkeypatch):
    monkeypatch.delenv("CASEWISE_THREADS", raising=False)
    monkeypatch.delenv("CASEWISE_MEMORY_LIMIT", raising=False)
    monkeypatch.setattr(container, "quotas", lambda: container.Quotas(1e8, 0.5))
    assert (resources.memory_limit(), resources.thread_count()) == (5e7, 1)


def test_overwriting_keeps_a_files_group_and_mode(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")
    # Only root may give a file to a group that it is not in.
    group = 12345 if os.geteuid() == 0 else max(os.getegid(), *os.getgroups(), 0)
    os.chown(path, -1, group)
    path.chmod(0o640)
    with atomic.replacing(path) as draft:
        draft.write_text("new")
    assert (path.read_text(), path.stat().st_gid, path.stat().st_mode & 0o777) == (
        "new",
        group,
        0o640,
    )


def test_a_folder_that_cannot_be_entered_is_one_error(tmp_path, monkeypatch):
    def refuse(path):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "is_dir", refuse)
        with pytest.raises(cw.CasewiseError, match=r"Cannot write .*: permission denied"):
            atomic.writable(tmp_path / "locked" / "r.nc")


def test_a_full_standard_output_is_one_line():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "casewise", "plugins"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "Error: Cannot write the output: No space left on device.\n"
