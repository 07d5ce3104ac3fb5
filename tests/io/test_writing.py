"""A result's files are never half written, and a failure says what became of them."""

import os

import pytest

import riskcfm as rc
from riskcfm.io import files

OLD = dict.fromkeys(["plan.json", "plan.xlsx"], b"old")
NEW = dict.fromkeys(["first.csv", *OLD], b"new")


@pytest.fixture
def folder(tmp_path):
    files.write_files(tmp_path, OLD)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_files_are_replaced(folder):
    files.write_files(folder, NEW)
    assert contents(folder) == NEW


def test_a_full_disk_leaves_the_old_files(folder, monkeypatch):
    results = iter([None, None, OSError(28, "No space left on device")])

    def fsync(descriptor):
        if error := next(results):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(rc.InputError, match="No space left.*No file was changed"):
        files.write_files(folder, NEW)
    assert contents(folder) == OLD


@pytest.mark.parametrize("locked", OLD)
def test_a_locked_file_leaves_the_old_files(folder, monkeypatch, locked):
    def unless_locked(path, mode):
        if path == folder / locked:
            raise PermissionError(13, "Access is denied")
        return open(path, mode)

    monkeypatch.setattr(files, "open", unless_locked, raising=False)
    with pytest.raises(rc.InputError, match=f"{locked}: Access is denied.*No file was changed"):
        files.write_files(folder, NEW)
    assert contents(folder) == OLD


def test_a_folder_in_the_way_leaves_the_old_files(folder):
    (folder / "last.csv").mkdir()
    with pytest.raises(rc.InputError, match="last.csv.*No file was changed"):
        files.write_files(folder, NEW | {"last.csv": b"new"})
    assert contents(folder) == OLD


def test_a_failure_among_the_renames_leaves_whole_files_and_says_so(folder, monkeypatch):
    def all_but_the_workbook(source, target, replace=os.replace):
        if target.suffix == ".xlsx":
            raise OSError(5, "Input/output error")
        replace(source, target)

    monkeypatch.setattr(os, "replace", all_but_the_workbook)
    with pytest.raises(rc.InputError, match="plan.xlsx.*Only some of the files are new"):
        files.write_files(folder, NEW)
    assert contents(folder) == NEW | {"plan.xlsx": b"old"}
