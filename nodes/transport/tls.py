"""TLS 1.3 in which both ends show a certificate of one authority."""

import os
import ssl
from pathlib import Path


def context(authority: str, own: str, *, serves: bool, key_log: Path | None) -> ssl.SSLContext:
    """`authority` and `own` are PEM, and `own` has the key too."""
    made = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if serves else ssl.PROTOCOL_TLS_CLIENT)
    made.minimum_version = ssl.TLSVersion.TLSv1_3
    made.verify_mode = ssl.CERT_REQUIRED
    made.load_verify_locations(cadata=authority)
    # Fixed, so that a handshake costs the same bytes whatever OpenSSL the host has.
    made.set_ecdh_curve("prime256v1")
    if serves:
        made.num_tickets = 0
    if key_log:
        made.keylog_filename = str(key_log)
    with os.fdopen(os.memfd_create("certificate"), "w") as file:  # ssl reads keys only from files
        file.write(own)
        file.flush()
        made.load_cert_chain(f"/proc/self/fd/{file.fileno()}")
    return made
