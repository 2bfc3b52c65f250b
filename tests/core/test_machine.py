import pytest

from napari_varimg.core import machine


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def lay_out(membership, files):
        for name, text in {"self": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        machine._cpu_quota.cache_clear()

    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    yield lay_out
    machine._cpu_quota.cache_clear()


def test_the_limits_of_a_job_around_the_process_count(groups):
    files = {"slurm/job/memory.max": "5000\n", "slurm/job/step/memory.max": "max\n"}
    groups("0::/slurm/job/step\n", files | {"slurm/cpu.max": "50000 100000\n"})
    assert (machine.memory_limit(), machine.usable_cores()) == (5000, 1)


def test_version_1_has_a_tree_for_each_controller(groups):
    files = {
        "memory/job/memory.limit_in_bytes": "7000",
        "cpu,cpuacct/job/cpu.cfs_quota_us": "100000",
        "cpu,cpuacct/job/cpu.cfs_period_us": "100000",
    }
    groups("4:memory:/job/step\n3:cpu,cpuacct:/job\n", files)
    assert (machine.memory_limit(), machine.usable_cores()) == (7000, 1)
