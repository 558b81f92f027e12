"""An authority that lasts for one run, and the certificates that it signs."""

from collections.abc import Iterable
from datetime import timedelta

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

from nodes import clock
from nodes.messages import Certificates

_AUTHORITY = "meternet run"


def issue(names: Iterable[str]) -> dict[str, Certificates]:
    """The authority's key is thrown away, so nobody else can join."""
    signer = Ed25519PrivateKey.generate()
    authority = _signed(_AUTHORITY, signer, signer, x509.BasicConstraints(ca=True, path_length=0))
    issued = {}
    for name in names:
        key = Ed25519PrivateKey.generate()
        own = _signed(name, key, signer, x509.SubjectAlternativeName([x509.DNSName(name)]))
        secret = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        issued[name] = Certificates(authority, own + secret.decode())
    return issued


def _signed(
    name: str, key: Ed25519PrivateKey, signer: Ed25519PrivateKey, extension: x509.ExtensionType
) -> str:
    subject, issuer = (
        x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, each)])
        for each in (name, _AUTHORITY)
    )
    builder = x509.CertificateBuilder(
        issuer_name=issuer,
        subject_name=subject,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=(clock.wall() - timedelta(days=1)).replace(tzinfo=None),
        not_valid_after=(clock.wall() + timedelta(days=3650)).replace(tzinfo=None),
    )
    certificate = builder.add_extension(extension, critical=key is signer).sign(signer, None)
    return certificate.public_bytes(Encoding.PEM).decode()
