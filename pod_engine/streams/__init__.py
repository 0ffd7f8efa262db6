"""Bytes that arrive: NTRIP, TCP and growing files. RTCM itself is a format."""
