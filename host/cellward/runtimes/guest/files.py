"""Runs at a board's prompt: the board's end of `cellward.remote.prompt_files`."""

import hashlib
import os
from binascii import a2b_base64, b2a_base64, hexlify  # noqa: F401

IS_FOLDER = 0x4000


def kind(path: str) -> int:
    try:
        return os.stat(path)[0]
    except OSError:
        return 0


def survey(paths: "list[str]") -> "dict[str, tuple[int, str]]":
    found = {}
    for path in paths:
        mode = kind(path)
        if mode & IS_FOLDER:
            found[path] = (0, "folder")
        elif mode:
            size, digest = 0, hashlib.sha256()
            with open(path, "rb") as file:
                while piece := file.read(1024):
                    size += len(piece)
                    digest.update(piece)
            found[path] = (size, hexlify(digest.digest()).decode())
    return found


def show(path: str) -> None:
    if kind(path):
        with open(path, "rb") as file:
            while piece := file.read(768):
                print(b2a_base64(piece).decode())


def move(path: str, new_path: str) -> None:
    parts = new_path.split("/")
    for depth in range(1, len(parts)):
        if not kind("/".join(parts[:depth])):
            os.mkdir("/".join(parts[:depth]))
    os.rename(path, new_path)


def remove(path: str) -> None:
    if kind(path):
        os.remove(path)
        while "/" in path and not os.listdir(path := path.rsplit("/", 1)[0]):
            os.rmdir(path)
