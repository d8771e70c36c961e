"""Makes a kernel's object file runnable on x86-64 Linux, without loading LLVM for it.

A kernel is one function with its constants, and calls at most the C library's maths. So it needs
only one kind of relocation: an address relative to the instruction.
"""

import ctypes
import mmap
import os
import struct
import sys
from typing import NamedTuple

CAN_LINK = sys.platform == "linux" and os.uname().machine == "x86_64" and sys.maxsize > 2**32

_SYMBOLS, _RELOCATIONS, _IS_LOADED = 2, 4, 2  # ELF's SHT_SYMTAB, SHT_RELA and SHF_ALLOC
_RELATIVE = (2, 4)  # R_X86_64_PC32 and R_X86_64_PLT32
_JUMP_TO_WHAT_FOLLOWS = b"\xff\x25\0\0\0\0"  # jmp *0(%rip)


class Linked(NamedTuple):
    address: int
    owner: object  # of the memory, which lasts as long as this does


class _Section(NamedTuple):
    kind: int
    flags: int
    content: bytes
    link: int
    info: int
    alignment: int


def link(code: bytes, function: str) -> Linked:
    sections, image, starts = _sections_of(code), bytearray(), {}
    for number, section in enumerate(sections):
        if section.flags & _IS_LOADED:
            image += bytes(-len(image) % max(1, section.alignment))
            starts[number] = len(image)
            image += section.content

    symbols = next(own for own in sections if own.kind == _SYMBOLS)
    names, places = [], []
    for name_at, _, _, home, value, _ in struct.iter_unpack("<IBBHQQ", symbols.content):
        names.append(name := sections[symbols.link].content[name_at:].partition(b"\0")[0].decode())
        places.append(starts.get(home, 0) + value if home else len(image))
        if name and not home:  # the library may lie too far away for a relative call
            image += _JUMP_TO_WHAT_FOLLOWS + struct.pack("<Q", _in_the_c_library(name))

    for section in (own for own in sections if own.kind == _RELOCATIONS and own.info in starts):
        for offset, kind, symbol, addend in struct.iter_unpack("<QIIq", section.content):
            if kind not in _RELATIVE:
                raise OSError(f"a kernel has a relocation of the unknown kind {kind}")
            place = starts[section.info] + offset
            struct.pack_into("<i", image, place, places[symbol] + addend - place)
    start, memory = executable_memory(bytes(image))
    return Linked(start + places[names.index(function)], memory)


def _sections_of(code: bytes) -> list[_Section]:
    table, count = struct.unpack_from("<40xQ12xH", code)
    headers = struct.iter_unpack("<4xIQ8xQQIIQ8x", code[table : table + 64 * count])
    return [
        _Section(kind, flags, code[start : start + size], *others)
        for kind, flags, start, size, *others in headers
    ]


def _in_the_c_library(name: str) -> int:
    return ctypes.cast(ctypes.CDLL(None)[name], ctypes.c_void_p).value or 0


def executable_memory(image: bytes) -> Linked:
    """It is never writable and executable at once."""
    memory = mmap.mmap(-1, len(image), mmap.MAP_PRIVATE)
    memory.write(image)
    start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    protect = ctypes.CDLL(None, use_errno=True).mprotect
    protect.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    if protect(start, len(image), mmap.PROT_READ | mmap.PROT_EXEC):
        raise OSError(f"memory cannot be made executable: {os.strerror(ctypes.get_errno())}")
    return Linked(start, memory)
