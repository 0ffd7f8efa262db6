"""Recognises a receiver's raw log, which Podium does not read, to say how it is converted."""

# The bytes with which each format's raw measurements begin, and convbin's name for the format.
_MARKS = {
    "a u-blox UBX": ((b"\xb5\x62\x02\x15", b"\xb5\x62\x02\x10", b"\xb5\x62\x01"), "ubx"),
    "a NovAtel": ((b"\xaa\x44\x12\x1c", b"#RANGEA,", b"#RANGECMPA,"), "nov"),
}
_SBF_SYNC = b"$@"
_LOOKED_AT = 1 << 16


def raw_log_advice(data: bytes) -> str:
    """Return what to do with a raw log, or nothing if the bytes are none."""
    head = data[:_LOOKED_AT]
    found = [
        (title, option)
        for title, (marks, option) in _MARKS.items()
        if head.startswith(marks) or sum(map(head.count, marks)) >= 3
    ]
    if _is_sbf(head):
        found.append(("a Septentrio SBF", "sbf"))
    if not found:
        return ""
    title, option = found[0]
    return f"it is {title} log. Convert it to RINEX with RTKLIB: convbin -r {option} FILE."


def _is_sbf(head: bytes) -> bool:
    """Return whether an SBF block's length leads to the next block, or to the end of the file."""
    start = -1
    while (start := head.find(_SBF_SYNC, start + 1)) >= 0:
        length = int.from_bytes(head[start + 6 : start + 8], "little")
        follows = head.startswith(_SBF_SYNC, start + length) or (start, length) == (0, len(head))
        if length >= 8 and length % 4 == 0 and follows:
            return True
    return False
